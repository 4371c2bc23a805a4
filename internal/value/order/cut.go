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

// Cut divides the runs of a sort wherever the value of its leading key columns, first,
// changes. Each piece lists the starts of its runs, and ends with the start of the
// next piece.
func Cut(first []*column.Vector, order, runs []uint32) (pieces [][]uint32) {
	for len(runs) > 1 {
		row := int(order[runs[0]])
		n := sort.Search(len(runs)-1, func(i int) bool { return column.CompareRows(first, int(order[runs[i]]), first, row) != 0 })
		pieces, runs = append(pieces, runs[:n+1]), runs[n:]
	}
	return pieces
}
