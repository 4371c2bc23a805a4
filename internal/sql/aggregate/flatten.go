package aggregate

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// flattener turns rows of parallel arrays, or of one Map, into a row for each item.
type flattener struct {
	items        vectors
	groups, rows []uint32
}

// flatten fills f.items with the items of the given rows, and f.groups with the group of each item.
func (f *flattener) flatten(rows int, groups []uint32, args []*column.Vector) error {
	f.groups = f.groups[:0]
	for row, span := range args[0].Words[:rows] {
		if err := checkLengths(args, row); err != nil {
			return err
		}
		for range span & column.MaxSpan {
			f.groups = append(f.groups, groupOf(groups, row))
		}
	}
	items := f.items
	for _, v := range args {
		f.rows = appendItems(f.rows[:0], v.Words[:rows])
		for i, elem := range v.Elems {
			items[i].Select(elem, f.rows)
		}
		items = items[len(v.Elems):]
	}
	return nil
}

func (f *flattener) size() int { return f.items.size() + 4*(cap(f.groups)+cap(f.rows)) }

func checkLengths(arrays []*column.Vector, row int) error {
	for _, v := range arrays[1:] {
		if n, other := arrays[0].Words[row]&column.MaxSpan, v.Words[row]&column.MaxSpan; n != other {
			return fault.New(fault.ArraySizesDiffer, "arrays that are aggregated together must have equal lengths, not %d and %d", n, other)
		}
	}
	return nil
}

// itemTypes returns the type of each array's items. ok is false unless there is at least one type and all
// are arrays.
func itemTypes(arrays []*column.Type) (items []*column.Type, ok bool) {
	for _, t := range arrays {
		if t.Kind != column.Array {
			return nil, false
		}
		items = append(items, t.Elems[0])
	}
	return plainTypes(items), len(items) > 0
}

// bindArray binds -Array.
func bindArray(c, inner call) (*Function, error) {
	var ok bool
	inner.args, ok = itemTypes(c.args)
	if !ok {
		return nil, fault.New(fault.IllegalType, "%s needs arrays as its arguments: for other values, use %s", c.name, inner.name)
	}
	f, err := bind(inner)
	if err != nil {
		return nil, err
	}
	return &Function{Result: f.Result, newKernel: func() kernel {
		return &overItems{f.newStates(), flattener{items: newVectors(inner.args)}}
	}}, nil
}

// overItems is the kernel of -Array. It passes the items of its arrays to the inner kernel as rows.
type overItems struct {
	kernel
	flat flattener
}

func (k *overItems) Add(rows int, groups []uint32, args []*column.Vector) error {
	if err := k.flat.flatten(rows, groups, args); err != nil {
		return err
	}
	return k.kernel.Add(len(k.flat.groups), k.flat.groups, k.flat.items)
}

func (k *overItems) Size() int { return k.kernel.Size() + k.flat.size() }
