package mergetree

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/simd"
)

// appendShared adds copies of the rows of src from start to end to dst, which has the same types.
// Unlike [column.Block.AppendRange], it moves the strings or elements of a column with one copy if
// they lie close together, in any order. That is several times faster, and rows that share a value
// of a dictionary still share it. dst must not be truncated afterwards.
func appendShared(dst, src *column.Block, start, end int) {
	dst.Rows += end - start
	for i, v := range dst.Columns {
		appendSharedRows(v, src.Columns[i], start, end)
	}
}

func appendSharedRows(dst, src *column.Vector, start, end int) {
	layout, spans := dst.Type.Layout(), src.Words[start:end]
	dst.Words = withRoom(dst.Words, len(spans))
	if layout < column.Bytes || start == end || dst.Type.Nullable != src.Type.Nullable {
		dst.AppendRange(src, start, end)
		return
	}
	// The start is in a span's high bits, so spans are ordered by it.
	first, last := simd.Extremes(spans, 0)
	low, _ := column.Bounds(uint64(first))
	_, high := column.Bounds(uint64(last))
	// What lies between the rows' values is copied too, so it may add only a little memory.
	needed := int(simd.Sum(spans, column.MaxSpan))
	allowed := needed
	if layout == column.Bytes {
		allowed += needed/4 + 4*len(spans)
	}
	if high-low > allowed || layout == column.Nested && len(dst.Elems) == 0 {
		dst.AppendRange(src, start, end)
		return
	}
	at, base := dst.Len(), len(dst.Data)
	if layout == column.Nested {
		base = dst.Elems[0].Len()
	}
	dst.Resize(at + len(spans))
	if dst.Type.Nullable {
		copy(dst.Nulls[at:], src.Nulls[start:end])
	}
	high = moveSpans(dst.Words[at:], spans, base-low)
	if layout == column.Bytes {
		dst.Data = append(withRoom(dst.Data, high-low), src.Data[low:high]...)
	}
	for i, elem := range dst.Elems {
		appendSharedRows(elem, src.Elems[i], low, high)
	}
}

// withRoom returns s with room for n more items. It doubles a slice that is too small, because append
// grows a large one by quarters, which leaves four times its size to the garbage collector.
func withRoom[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(make([]T, 0, max(len(s)+n, 2*cap(s))), s...)
}

// moveSpans sets dst to the spans, moved by a distance. It returns the furthest end of the spans
// before the move, which belongs to the last one only if they do not overlap.
func moveSpans(dst, spans []uint64, distance int) (furthest int) {
	dst = dst[:len(spans)]
	shift := column.Span(distance, 0)
	for i, span := range spans {
		_, end := column.Bounds(span)
		dst[i], furthest = span+shift, max(furthest, end)
	}
	return furthest
}
