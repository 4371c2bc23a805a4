package flow

import (
	"bytes"
	"context"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/value/order"
)

// sorterRowBytes is what [order.Sorter] needs for each row.
const sorterRowBytes = 24

// SortKey is one column to sort by.
type SortKey struct {
	Column                 int
	Descending, NullsFirst bool
}

// Sort orders rows, and keeps equal rows in their input order. It emits only the first limit rows,
// and each worker holds about twice that many at most.
func (r Resources) Sort(in Stream, keys []SortKey, limit uint64) Stream {
	return single(func(ctx context.Context, emit Emit) error {
		parts, err := accumulate(ctx, r, in, func() *sorting {
			return &sorting{keys: keys, limit: limit, memory: r.Memory.NewHolding()}
		})
		if err != nil {
			return err
		}
		all := parts[0]
		defer all.memory.Release()
		for _, part := range parts[1:] {
			if part.rows != nil {
				if err := emitSlices(ctx, part.rows, all.add); err != nil {
					return err
				}
			}
			part.memory.Release()
			*part = sorting{}
		}
		return all.emit(ctx, emit)
	})
}

// sorting collects the rows that may be among the first limit.
type sorting struct {
	keys   []SortKey
	limit  uint64
	memory *Holding

	rows, spare *column.Block
	// trimmed is set once rows starts with the first limit rows so far, sorted. A later row that
	// sorts after the last of them can then be dropped at once.
	trimmed    bool
	candidates []uint32
	sorter     order.Sorter
}

func (s *sorting) add(b *column.Block) error {
	if s.rows == nil {
		s.rows, s.spare = blockLike(b), blockLike(b)
	}
	if key := s.keys[0]; s.trimmed {
		s.candidates = notBeyond(s.candidates[:0], b.Columns[key.Column], s.rows.Columns[key.Column], int(s.limit-1), key.Descending)
		s.rows.AppendRows(b, s.candidates)
	} else {
		s.rows.AppendRange(b, 0, b.Rows)
	}
	if err := s.memory.Set(s.rows.Size() + s.spare.Size() + sorterRowBytes*s.rows.Rows); err != nil {
		return err
	}
	if s.limit > 0 && uint64(s.rows.Rows)/2 >= s.limit {
		s.spare.Reset()
		s.spare.AppendRows(s.rows, s.sort())
		s.rows, s.spare, s.trimmed = s.spare, s.rows, true
	}
	return nil
}

// sort returns the numbers of the wanted rows, in order.
func (s *sorting) sort() []uint32 {
	keys := slicex.Map(s.keys, func(key SortKey) order.Key {
		return order.Key{Column: s.rows.Columns[key.Column], Descending: key.Descending, NullsFirst: key.NullsFirst}
	})
	return s.sorter.Sort(keys, s.rows.Rows)[:min(uint64(s.rows.Rows), s.limit)]
}

func (s *sorting) emit(ctx context.Context, emit Emit) error {
	if s.rows == nil {
		return nil
	}
	out := blockLike(s.rows)
	// Long rows are emitted in smaller blocks, or one block could be a second copy of all the rows.
	fit := pieceBytes / (s.rows.Size()/max(s.rows.Rows, 1) + 1)
	for rows := range slices.Chunk(s.sort(), min(max(fit, 1), blockRows)) {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		out.Reset()
		out.AppendRows(s.rows, rows)
		if err := emit(out); err != nil {
			return err
		}
	}
	return nil
}

// notBeyond appends to dst the numbers of the rows of v that do not sort after the given row of
// bound. It may append other rows too, as it does not compare nullable or nested values.
func notBeyond(dst []uint32, v, bound *column.Vector, row int, descending bool) []uint32 {
	switch layout := v.Type.Layout(); {
	case v.Type.Nullable || layout == column.Nested:
		for i := range v.Len() {
			dst = append(dst, uint32(i))
		}
		return dst
	case layout == column.Unsigned:
		return numbersNotBeyond(dst, v.Words, bound.Words[row], descending)
	case layout == column.Signed:
		return numbersNotBeyond(dst, v.Ints(), bound.Ints()[row], descending)
	case layout == column.Floating:
		return numbersNotBeyond(dst, v.Floats(), bound.Floats()[row], descending)
	}
	for i := range v.Len() {
		if c := bytes.Compare(v.Bytes(i), bound.Bytes(row)); c == 0 || c > 0 == descending {
			dst = append(dst, uint32(i))
		}
	}
	return dst
}

// numbersNotBeyond is notBeyond for numbers. It keeps a row if its value or the bound is NaN,
// because NaN may sort at either end.
func numbersNotBeyond[T uint64 | int64 | float64](dst []uint32, values []T, bound T, descending bool) []uint32 {
	for i, value := range values {
		if beyond := descending && value < bound || !descending && value > bound; !beyond {
			dst = append(dst, uint32(i))
		}
	}
	return dst
}
