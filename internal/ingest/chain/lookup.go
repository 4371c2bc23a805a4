package chain

import (
	"context"
	"fmt"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/value/order"
	"github.com/mergesink/mergesink/mergetree"
)

// LookUp is [mergetree.Table.Lookup] as of the last commit.
func LookUp(ctx context.Context, store *mergetree.Store, name string, keys *column.Block, o mergetree.LookupOptions) (*column.Block, []int32, error) {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	table, exists := snapshot.Table(name)
	if !exists {
		return nil, nil, fmt.Errorf("there is no table %s", name)
	}
	return table.Lookup(ctx, keys, o)
}

// keyIndex numbers the distinct keys of some held rows, so that each is looked up once.
type keyIndex struct {
	sorter order.Sorter
	// sorted lists the rows in the order of their keys.
	sorted []uint32
	// keyOf has the number of each row's key.
	keyOf []uint32
}

// build indexes the rows of b by its first columns, and returns the distinct keys in order.
func (x *keyIndex) build(b *block, columns int) *column.Block {
	all := column.Block{Rows: b.Rows, Columns: b.Columns[:columns]}
	x.sorted = x.sorter.Sort(slicex.Map(all.Columns, func(v *column.Vector) order.Key { return order.Key{Column: v} }), b.Rows)
	x.keyOf = append(x.keyOf[:0], make([]uint32, b.Rows)...)
	runs := x.sorter.Runs()
	firsts := make([]uint32, len(runs)-1)
	for key := range firsts {
		firsts[key] = x.sorted[runs[key]]
		for _, row := range x.sorted[runs[key]:runs[key+1]] {
			x.keyOf[row] = uint32(key)
		}
	}
	keys := &column.Block{Columns: slicex.Map(all.Columns, func(v *column.Vector) *column.Vector { return column.NewVector(v.Type) })}
	keys.Select(&all, firsts)
	return keys
}
