package aggregate

import (
	"encoding/binary"
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/alias"
	"github.com/mergesink/mergesink/internal/int128"
	"github.com/mergesink/mergesink/internal/packed"
)

// AddRows adds src[rows[i]] to dst[groups[i]] for each i in turn, in dst's own type: integers
// wrap at its width. NULLs are skipped, so a sum is NULL only if all its terms are. The rows
// of a wide Decimal dst must have bytes of their own, as appending gives them.
func AddRows(dst *column.Vector, groups []uint32, src *column.Vector, rows []uint32) {
	switch t := dst.Type; {
	case t.Nullable || src.Type.Nullable || t.Width() != 8:
		for i, row := range rows {
			addRow(dst, int(groups[i]), src, int(row))
		}
	case t.Kind == column.Float64:
		addWords(dst.Floats(), groups, src.Floats(), rows)
	default:
		addWords(dst.Words, groups, src.Words, rows)
	}
}

func addWords[T alias.Word](dst []T, groups []uint32, src []T, rows []uint32) {
	groups = groups[:len(rows)]
	for i, row := range rows {
		dst[groups[i]] += src[row]
	}
}

func addRow(dst *column.Vector, group int, src *column.Vector, row int) {
	if src.IsNull(row) {
		return
	}
	t := dst.Type
	layout := t.Layout()
	if dst.IsNull(group) {
		if dst.Nulls[group] = false; layout == column.Bytes {
			putWide(dst.Bytes(group), int128.Int{})
		} else {
			dst.Words[group] = 0
		}
	}
	switch {
	case layout == column.Bytes:
		sum, _ := wideAt(dst, group).Add(wideAt(src, row))
		putWide(dst.Bytes(group), sum)
	case t.Kind == column.Float32:
		dst.Floats()[group] = float64(float32(dst.Floats()[group] + src.Floats()[row]))
	case t.Kind == column.Float64:
		dst.Floats()[group] += src.Floats()[row]
	default:
		dst.Words[group] = packed.Narrow(dst.Words[group]+src.Words[row], 8*t.Width(), layout == column.Signed)
	}
}

// putWide overwrites the bytes that [column.Vector.Wide] reads.
func putWide(b []byte, n int128.Int) {
	binary.BigEndian.PutUint64(b, uint64(n.High^math.MinInt64))
	binary.BigEndian.PutUint64(b[8:], n.Low)
}

// IsZero reports whether a sum counts as nothing. One that is Nullable does only when NULL.
func IsZero(v *column.Vector, row int) bool {
	switch layout := v.Type.Layout(); {
	case v.Type.Nullable:
		return v.Nulls[row]
	case layout == column.Floating:
		return v.Floats()[row] == 0
	case layout == column.Bytes:
		return wideAt(v, row).IsZero()
	default:
		return v.Words[row] == 0
	}
}
