package function

import (
	"math"
	"math/bits"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/int128"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// wrap cuts a word to the width of an integer-like type, and extends its sign if the type is signed.
func wrap(word uint64, t *column.Type) uint64 {
	return packed.Narrow(word, 8*t.Width(), isSigned(t))
}

// wrapAll is [wrap] for a run of words. dst may be src.
func wrapAll(dst, src []uint64, t *column.Type) {
	mask, sign := uint64(math.MaxUint64)>>(64-8*t.Width()), kernel.Bit(isSigned(t))<<(8*t.Width()-1)
	for i, word := range src {
		dst[i] = (word&mask ^ sign) - sign
	}
}

// wrapping returns a kernel that calls run, and then cuts each result to the width of the output type.
func wrapping(run kernel.Kernel) kernel.Kernel {
	return func(f *frame) {
		run(f)
		if f.Out.Type.Width() < 8 {
			wrapAll(f.Out.Words, f.Out.Words, f.Out.Type)
		}
	}
}

// Limits returns the words of the least and the greatest value of a type that is held in words.
func Limits(t *column.Type) (least, greatest uint64) {
	shift := 64 - 8*t.Width()
	switch t.Layout() {
	case column.Floating:
		return math.Float64bits(math.Inf(-1)), math.Float64bits(math.Inf(1))
	case column.Signed:
		greatest = math.MaxInt64 >> shift
		return ^greatest, greatest
	default:
		return 0, math.MaxUint64 >> shift
	}
}

// widen returns the number that a word of an integer-like type stands for.
func widen(word uint64, t *column.Type) int128.Int {
	if isSigned(t) {
		return int128.From(int64(word))
	}
	return int128.Int{Low: word}
}

// holds reports whether an integer-like type has room for n.
func holds(t *column.Type, n int128.Int) bool { return widen(wrap(n.Low, t), t) == n }

// holdsAll reports whether one integer-like type has room for every value of another.
func holdsAll(to, from *column.Type) bool {
	least, greatest := Limits(from)
	return holds(to, widen(least, from)) && holds(to, widen(greatest, from))
}

// clampedInt reads a row of an integer as a count or a position. It clamps the value to 32 bits, so that
// sums of such values cannot overflow.
func clampedInt(v *column.Vector, row int) int {
	if isSigned(v.Type) {
		return int(min(max(int64(v.Words[row]), -math.MaxInt32), math.MaxInt32))
	}
	return int(min(v.Words[row], math.MaxInt32))
}

// divisor divides by a constant of at least 2. When both numbers fit 32 bits, it multiplies by the
// rounded-up reciprocal instead. The error of that reciprocal is then too small to change the quotient.
type divisor struct{ value, reciprocal uint64 }

func newDivisor(value uint64) divisor { return divisor{value, math.MaxUint64/value + 1} }

func (d divisor) divide(n uint64) uint64 {
	if (n|d.value)>>32 != 0 {
		return n / d.value
	}
	quotient, _ := bits.Mul64(n, d.reciprocal)
	return quotient
}
