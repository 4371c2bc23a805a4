package chain

import (
	"slices"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/value/group"
)

// SummingKeys returns the expressions over a table's stored columns by which a batch sums its rows.
// It returns nil if the rows are not summed before they are stored.
func SummingKeys(t *schema.Table) []*expr.Node {
	if !t.Rule.Engine.Sums() {
		return nil
	}
	keys := slices.Clone(t.Order)
	unsorted := func(c int) bool {
		return !slices.ContainsFunc(t.Order, func(n *expr.Node) bool { return n.Column == c })
	}
	for _, partition := range t.Partition {
		// A partition key that follows from the sorting key, as toYYYYMM(minute) does from minute, adds nothing.
		if slices.ContainsFunc(expr.Inputs(partition), unsorted) {
			keys = append(keys, partition)
		}
	}
	if len(keys) == 0 {
		return nil
	}
	return keys
}

// summing is a [TableBuffer] that folds rows with equal keys as they arrive, so that only distinct keys take memory.
type summing struct {
	groups *group.Table
	sums   *aggregation.Accumulator
	// ids is scratch for the group of each added row.
	ids []uint32

	// Neither groups nor sums can say how much of its memory is in use. So memory estimates that from
	// retainedBytes, which they kept from earlier batches, and groupCapacity, the most groups that those had.
	retainedBytes, groupCapacity int
}

// newTableBuffer returns a summing buffer if the target's table sums, and an appending one otherwise.
func newTableBuffer(t *Target) (TableBuffer, error) {
	keys := SummingKeys(t.Table)
	if keys == nil {
		return newAppending(t)
	}
	sums, err := aggregation.NewAccumulator(t.Table.Rule)
	return &summing{groups: group.New(nodeTypes(keys)), sums: sums}, err
}

func (s *summing) add(rows, keys *column.Block) error {
	s.ids = s.groups.Add(keys.Columns, s.ids)
	return s.sums.Add(s.ids, rows)
}

func (s *summing) Block() (*column.Block, error) { return s.sums.Block() }

func (s *summing) memory() (held, used int) {
	held = s.groups.Size() + s.sums.Size()
	if n := s.groups.Len(); n < s.groupCapacity {
		return held, held - int(int64(s.retainedBytes)*int64(s.groupCapacity-n)/int64(s.groupCapacity))
	}
	return held, held
}

func (s *summing) len() int { return s.groups.Len() }

func (s *summing) Wraps() []uint64 { return s.sums.Wraps() }

func (s *summing) reset() {
	s.groupCapacity = max(s.groupCapacity, s.groups.Len())
	s.groups.Reset()
	s.sums.Reset()
	s.retainedBytes = s.groups.Size() + s.sums.Size()
}
