package order

import (
	"sort"

	"github.com/mergesink/mergesink/column"
)

// Ascending appends a key for each column.
func Ascending(keys []Key, columns []*column.Vector) []Key {
	for _, v := range columns {
		keys = append(keys, Key{Column: v})
	}
	return keys
}

// Cut divides the runs of a sort at each change in some of its first columns. Each piece ends with
// the next one's start.
func Cut(first []*column.Vector, order, runs []uint32) (pieces [][]uint32) {
	for len(runs) > 1 {
		row := int(order[runs[0]])
		n := sort.Search(len(runs)-1, func(i int) bool { return column.CompareRows(first, int(order[runs[i]]), first, row) != 0 })
		pieces, runs = append(pieces, runs[:n+1]), runs[n:]
	}
	return pieces
}
