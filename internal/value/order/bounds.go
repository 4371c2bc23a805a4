package order

import (
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/simd"
)

// WidenBounds extends bounds to cover the rows of v, which must not be empty. bounds
// is either empty or has two rows: the least and the greatest value so far.
func WidenBounds(bounds, v *column.Vector) {
	if layout := v.Type.Layout(); layout <= column.Signed && !v.Type.Nullable {
		flip := uint64(0)
		if layout == column.Unsigned {
			flip = 1 << 63
		}
		least, greatest := simd.Extremes(v.Words, flip)
		if bounds.Len() > 0 {
			least, greatest = min(least, int64(bounds.Words[0]^flip)), max(greatest, int64(bounds.Words[1]^flip))
		}
		bounds.Reset()
		bounds.AppendWord(uint64(least) ^ flip)
		bounds.AppendWord(uint64(greatest) ^ flip)
		return
	}
	low, high := extremes(v)
	wider := column.NewVector(bounds.Type)
	for i, row := range []int{low, high} {
		if outward := 2*i - 1; bounds.Len() == 0 || column.Compare(v, row, bounds, i)*outward > 0 {
			wider.AppendRange(v, row, row+1)
		} else {
			wider.AppendRange(bounds, i, i+1)
		}
	}
	*bounds = *wider
}

// extremes returns the rows of v's least and greatest values.
func extremes(v *column.Vector) (low, high int) {
	if v.Type.Layout() == column.Floating && !v.Type.Nullable {
		return floatExtremes(v.Floats())
	}
	for row := range v.Len() {
		if column.Compare(v, row, v, low) < 0 {
			low = row
		} else if column.Compare(v, row, v, high) > 0 {
			high = row
		}
	}
	return low, high
}

func floatExtremes(values []float64) (low, high int) {
	least, greatest := values[0], values[0]
	for row, value := range values {
		if value >= least && value <= greatest {
			continue
		}
		if value < least || math.IsNaN(least) {
			least, low = value, row
		}
		if value > greatest || math.IsNaN(value) { // NaN sorts last.
			greatest, high = value, row
		}
	}
	return low, high
}
