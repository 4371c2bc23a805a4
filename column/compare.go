package column

import (
	"bytes"
	"cmp"
)

// Compare orders row i of a and row j of b, which have the same type but for Nullable.
// This is the order of sorting keys: NaN follows all numbers, and NULL follows that.
func Compare(a *Vector, i int, b *Vector, j int) int {
	if x, y := a.IsNull(i), b.IsNull(j); x || y {
		return compareLast(x, y)
	}
	switch a.Type.Layout() {
	case Unsigned:
		return cmp.Compare(a.Words[i], b.Words[j])
	case Signed:
		return cmp.Compare(int64(a.Words[i]), int64(b.Words[j]))
	case Floating:
		x, y := a.Floats()[i], b.Floats()[j]
		if x != x || y != y {
			return compareLast(x != x, y != y)
		}
		return cmp.Compare(x, y)
	case Bytes:
		return bytes.Compare(a.Bytes(i), b.Bytes(j))
	default:
		return compareNested(a, i, b, j)
	}
}

// compareLast orders two values of which at least one sorts last, as NULL and NaN do.
// The arguments say which of them does.
func compareLast(x, y bool) int {
	switch {
	case x == y:
		return 0
	case x:
		return 1
	default:
		return -1
	}
}

// compareNested orders two arrays, maps or tuples element by element. A prefix sorts
// first.
func compareNested(a *Vector, i int, b *Vector, j int) int {
	x, xEnd := Bounds(a.Words[i])
	y, yEnd := Bounds(b.Words[j])
	for ; x < xEnd && y < yEnd; x, y = x+1, y+1 {
		if c := CompareRows(a.Elems, x, b.Elems, y); c != 0 {
			return c
		}
	}
	return cmp.Compare(xEnd-x, yEnd-y)
}

// CompareRows orders row i of the columns a and row j of the columns b, first column first.
// Columns of b beyond those of a are ignored.
func CompareRows(a []*Vector, i int, b []*Vector, j int) int {
	for k, v := range a {
		if c := Compare(v, i, b[k], j); c != 0 {
			return c
		}
	}
	return 0
}
