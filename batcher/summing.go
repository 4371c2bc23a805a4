package batcher

import (
	"slices"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/value/group"
)

// summingKeys returns what tells a table's summed rows apart, or nil if its rows are not summed here.
func summingKeys(t *schema.Table) []*expr.Node {
	if !t.Rule.Engine.Sums() {
		return nil
	}
	keys := slices.Clone(t.Order)
	unsorted := func(c int) bool {
		return !slices.ContainsFunc(t.Order, func(n *expr.Node) bool { return n.Column == c })
	}
	for _, partition := range t.Partition {
		// One that follows from the sorting key, as toYYYYMM(minute) does from minute, adds nothing.
		if slices.ContainsFunc(expr.Inputs(partition), unsorted) {
			keys = append(keys, partition)
		}
	}
	if len(keys) == 0 {
		return nil
	}
	return keys
}

// summing folds rows with equal keys as they arrive.
type summing struct {
	groups *group.Table
	sums   *aggregation.Accumulator
	ids    []uint32

	// Neither of those can say how much of its memory is in use, so that is estimated from
	kept int // the bytes that they came into this batch with,
	most int // which had been enough for so many groups.
}

func newSumming(t *target) (tableBuffer, error) {
	var types []*column.Type
	for _, key := range t.groupBy {
		types = append(types, key.Type)
	}
	sums, err := aggregation.NewAccumulator(t.table.Rule)
	return &summing{groups: group.New(types), sums: sums}, err
}

func (s *summing) add(rows, keys *column.Block) error {
	s.ids = s.groups.Add(keys.Columns, s.ids)
	return s.sums.Add(s.ids, rows)
}

func (s *summing) block() (*column.Block, error) { return s.sums.Block() }

func (s *summing) memory() (held, used int) {
	held = s.groups.Size() + s.sums.Size()
	if n := s.groups.Len(); n < s.most {
		return held, held - int(int64(s.kept)*int64(s.most-n)/int64(s.most))
	}
	return held, held
}

func (s *summing) len() int { return s.groups.Len() }

func (s *summing) wraps() []uint64 { return s.sums.Wraps() }

func (s *summing) reset() {
	s.most = max(s.most, s.groups.Len())
	s.groups.Reset()
	s.sums.Reset()
	s.kept = s.groups.Size() + s.sums.Size()
}
