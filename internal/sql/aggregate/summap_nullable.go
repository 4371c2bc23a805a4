package aggregate

import (
	"slices"

	"github.com/mergesink/mergesink/column"
)

// nullableSums is the kernel of sumMap over arrays with Nullable values. For those, ClickHouse keeps a key
// whose sum is zero, and drops a key that had only NULLs. The state cannot tell the two cases apart. So an
// item that adds nothing never enters the state, and the result shows every key that did.
type nullableSums struct {
	*mapSums
	flat flattener
	kept []uint32
}

// newNullableSums wraps sums for arguments whose arrays have the given item types.
func newNullableSums(sums *mapSums, items []*column.Type) *nullableSums {
	sums.keepsZeros = true
	return &nullableSums{mapSums: sums, flat: flattener{items: newVectors(items)}}
}

func (k *nullableSums) Add(rows int, groups []uint32, args []*column.Vector) error {
	if err := k.flat.flatten(rows, groups, args); err != nil {
		return err
	}
	keys, values := k.flat.items[0], k.flat.items[1:]
	k.kept = k.kept[:0]
	for item, group := range k.flat.groups {
		if slices.ContainsFunc(values, func(v *column.Vector) bool { return !IsZero(v, item) }) {
			k.kept = append(k.kept, uint32(item))
			k.assign(group, 1)
		}
	}
	k.keys[0].Select(keys, k.kept)
	entries := k.entriesFor(k.keys)
	for i, sum := range k.sums {
		wrapCounter{k.wraps[i]}.add(AddRows(sum, entries, values[i], k.kept))
	}
	return nil
}

func (k *nullableSums) Size() int { return k.mapSums.Size() + k.flat.size() + 4*cap(k.kept) }
