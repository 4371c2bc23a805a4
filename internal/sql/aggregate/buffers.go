package aggregate

import (
	"slices"

	"github.com/mergesink/mergesink/column"
)

// groupOf returns the group of a row. A nil groups puts every row in group 0.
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

// fillSequence sets s to 0, 1, 2 and so on, and returns it.
func fillSequence(s []uint32) []uint32 {
	for i := range s {
		s[i] = uint32(i)
	}
	return s
}

// appendItems appends the position of every element in the given spans of an array, a map or a tuple.
func appendItems(dst []uint32, spans []uint64) []uint32 {
	for _, span := range spans {
		for item, end := column.Bounds(span); item < end; item++ {
			dst = append(dst, uint32(item))
		}
	}
	return dst
}

// vectors is an in-memory table: columns of equal length.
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
