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

	// growsWithRows says that some column has an aggregate function, whose state may grow with each row.
	growsWithRows bool
	// rows counts the rows that were added to this batch.
	rows int

	// Neither groups nor sums can say how much of its memory is in use. So memory estimates that from
	// retainedBytes, which they kept from earlier batches, and from the most groups and rows that those had.
	retainedBytes, groupCapacity, rowCapacity int
}

// newTableBuffer returns a summing buffer if the target's table sums, and an appending one otherwise.
func (ch *Chain) newTableBuffer(t *Target) (TableBuffer, error) {
	keys := SummingKeys(t.Table)
	if keys == nil {
		return newAppending(t, min(ch.BatchBytes/4, DoublingBytes)/len(ch.Targets))
	}
	sums, err := aggregation.NewAccumulator(t.Table.Rule)
	hasFunction := func(f column.Field) bool { return f.Type.Function != "" }
	return &summing{groups: group.New(nodeTypes(keys)), sums: sums, growsWithRows: slices.ContainsFunc(t.Table.Stored, hasFunction)}, err
}

func (s *summing) add(rows, keys *column.Block) error {
	s.rows += rows.Rows
	s.ids = s.groups.Add(keys.Columns, s.ids)
	return s.sums.Add(s.ids, rows)
}

func (s *summing) Block() (*column.Block, error) { return s.sums.Block() }

func (s *summing) memory() (held, used int) {
	held = s.groups.Size() + s.sums.Size()
	spare := s.spareBytes(s.groups.Len(), s.groupCapacity)
	if s.growsWithRows {
		// A batch may meet all its keys in its first rows, long before their states fill up again.
		spare = (spare + s.spareBytes(s.rows, s.rowCapacity)) / 2
	}
	return held, held - spare
}

// spareBytes returns the share of retainedBytes that is unused if it has room for capacity things, and holds n.
func (s *summing) spareBytes(n, capacity int) int {
	if n >= capacity {
		return 0
	}
	return int(float64(s.retainedBytes) * float64(capacity-n) / float64(capacity))
}

func (s *summing) len() int { return s.groups.Len() }

func (s *summing) Wraps() []uint64 { return s.sums.Wraps() }

func (s *summing) reset() {
	s.groupCapacity = max(s.groupCapacity, s.groups.Len())
	s.rowCapacity, s.rows = max(s.rowCapacity, s.rows), 0
	s.groups.Reset()
	s.sums.Reset()
	s.retainedBytes = s.groups.Size() + s.sums.Size()
}
