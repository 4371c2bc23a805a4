package function

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
	"github.com/mergesink/mergesink/internal/value/order"
)

// arranger orders or thins out the positions of a row's items in the first argument.
type arranger func(f *frame, row int, items []uint32) []uint32

// rearranging binds a function that gives the items of its last argument in the places that
// arrange picks from the first. That is the same array, or a lambda's results for it.
func rearranging(arrange arranger) binder {
	return func(args []arg) (*bound, error) {
		last := len(args) - 1
		return &bound{Type: args[last].Type, Run: kernel.EachRow(func(f *frame, row int) error {
			start, end := column.Bounds(f.Args[0].Words[row])
			from, to := column.Bounds(f.Args[last].Words[row])
			if to-from != end-start {
				return ErrSizesDiffer
			}
			buffer := kernel.State[[]uint32](f)
			*buffer = kernel.Resize(*buffer, end-start)
			for i := range *buffer {
				(*buffer)[i] = uint32(start + i)
			}
			items := arrange(f, row, *buffer)
			for i := range items {
				items[i] += uint32(from - start)
			}
			f.Out.Elems[0].AppendRows(f.Args[last].Elems[0], items)
			f.Out.AppendNested(len(items))
			return nil
		})}, nil
	}
}

func bindArrayFilter(args []arg) (*bound, error) {
	if err := checkConditions(args[0]); err != nil {
		return nil, err
	}
	return rearranging(func(f *frame, _ int, items []uint32) []uint32 {
		return slices.DeleteFunc(items, func(i uint32) bool { return !isTrue(f.Args[0].Elems[0], int(i)) })
	})(args)
}

func checkConditions(array arg) error {
	if t := array.Type.Elems[0]; !IsCondition(t) {
		return fault.New(fault.IllegalType, "the lambda must give a condition, as x -> x > 0 does, not %s", t)
	}
	return nil
}

// sorted keeps NaN and then NULL at the end, in either direction.
func sorted(direction int) arranger {
	return func(f *frame, _ int, items []uint32) []uint32 {
		keys := f.Args[0].Elems[0]
		slices.SortStableFunc(items, func(i, j uint32) int {
			return direction * order.CompareValues(keys, int(i), keys, int(j), direction < 0)
		})
		return items
	}
}

func isNaN(x float64) bool { return x != x }

func bindDistinct(args []arg) (*bound, error) {
	b, err := rearranging(distinct)(args)
	b.Type = column.ArrayOf(args[0].Type.Elems[0].WithNullable(false))
	return b, err
}

// distinct keeps the first of equal items, and no NULL.
func distinct(f *frame, row int, items []uint32) []uint32 {
	v := f.Args[0].Elems[0]
	items = slices.DeleteFunc(sorted(1)(f, row, items), func(i uint32) bool { return v.IsNull(int(i)) })
	items = slices.CompactFunc(items, func(i, j uint32) bool { return column.Compare(v, int(i), v, int(j)) == 0 })
	slices.Sort(items)
	return items
}
