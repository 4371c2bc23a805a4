package flow

import (
	"context"
	"errors"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/value/group"
)

// Limit skips offset rows, passes on at most limit rows, and then stops reading. If ties lists
// columns, it also passes on the following rows that equal the last row in those columns.
func (r Resources) Limit(in Stream, offset, limit uint64, ties ...int) Stream {
	return single(func(ctx context.Context, emit Emit) error {
		if limit == 0 {
			return nil
		}
		// Each Limit has its own error value, because limits may be nested.
		enough := errors.New("limit reached")
		skip, left, last := offset, limit, keptRow{columns: ties}
		err := r.Read(ctx, in, func(b *column.Block) error {
			start := min(skip, uint64(b.Rows))
			rows := min(left, uint64(b.Rows)-start)
			skip, left = skip-start, left-rows
			end := int(start + rows)
			if left == 0 && len(ties) > 0 {
				if rows > 0 {
					last.set(b, end-1)
				}
				for end < b.Rows && last.equals(b, end) {
					end++
				}
			}
			if end > int(start) {
				if err := emit(b.Slice(int(start), end)); err != nil {
					return err
				}
			}
			if left > 0 || len(ties) > 0 && end == b.Rows {
				return nil
			}
			return enough
		})
		if errors.Is(err, enough) {
			return nil
		}
		return err
	})
}

// keptRow is a copy of some columns of one row, which outlives its block.
type keptRow struct {
	columns []int
	values  []*column.Vector
}

func (k *keptRow) set(b *column.Block, row int) {
	for i, at := range k.columns {
		if i == len(k.values) {
			k.values = append(k.values, column.NewVector(b.Columns[at].Type))
		}
		k.values[i].Reset()
		k.values[i].AppendRange(b.Columns[at], row, row+1)
	}
}

func (k *keptRow) equals(b *column.Block, row int) bool {
	for i, at := range k.columns {
		if column.Compare(k.values[i], 0, b.Columns[at], row) != 0 {
			return false
		}
	}
	return true
}

// LimitBy skips offset rows and passes on at most limit rows, for each value of the key columns.
func (r Resources) LimitBy(in Stream, keys []int, offset, limit uint64) Stream {
	return Map(r.Serial(in), func() Step {
		var (
			seen   *group.Table
			counts []uint64
			ids    []uint32
			all    []int
			kept   selection
			key    = make([]*column.Vector, len(keys))
			memory = r.Memory.NewHolding()
		)
		return func(b *column.Block, emit Emit) error {
			for i, at := range keys {
				key[i] = b.Columns[at]
			}
			if seen == nil {
				seen, all = group.New(typesOf(key)), slicex.UpTo(len(b.Columns))
			}
			ids, kept.rows = seen.Add(key, ids), kept.rows[:0]
			counts = append(counts, make([]uint64, seen.Len()-len(counts))...)
			for row, id := range ids {
				if n := counts[id]; n >= offset && n-offset < limit {
					kept.rows = append(kept.rows, uint32(row))
				}
				counts[id]++
			}
			if err := memory.Set(seen.Size() + 8*len(counts)); err != nil {
				return err
			}
			return kept.emit(b, all, emit)
		}
	})
}
