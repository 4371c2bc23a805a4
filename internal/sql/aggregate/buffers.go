package aggregate

import (
	"slices"

	"github.com/mergesink/mergesink/column"
)

func groupOf(groups []uint32, row int) uint32 {
	if groups == nil {
		return 0
	}
	return groups[row]
}

// extend lengthens s to n with zeros.
func extend[T any](s []T, n int) []T {
	at := len(s)
	s = slices.Grow(s, n-at)[:n]
	clear(s[at:])
	return s
}

// appendItems appends the position of each element that the spans of a nested vector name.
func appendItems(dst []uint32, spans []uint64) []uint32 {
	for _, span := range spans {
		for item, end := column.Bounds(span); item < end; item++ {
			dst = append(dst, uint32(item))
		}
	}
	return dst
}

// vectors are the columns of one table.
type vectors []*column.Vector

func newVectors(types []*column.Type) vectors {
	v := make(vectors, len(types))
	for i, t := range types {
		v[i] = column.NewVector(t)
	}
	return v
}

func (vs vectors) size() int {
	size := 0
	for _, v := range vs {
		size += v.Capacity()
	}
	return size
}

func (vs vectors) reset() {
	for _, v := range vs {
		v.Reset()
	}
}

// sortRows sorts rows of a table by their values.
func sortRows(table vectors, rows []uint32) []uint32 {
	slices.SortFunc(rows, func(a, b uint32) int { return column.CompareRows(table, int(a), table, int(b)) })
	return rows
}
