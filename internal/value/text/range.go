package text

import (
	"math"
	"math/bits"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
)

// PowersOfTen holds every power of ten that fits in 64 bits, indexed by its exponent.
var PowersOfTen = func() (powers [20]uint64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = 10 * powers[i-1]
	}
	return powers
}()

// Fits reports whether an integer is a valid word of t: for a Decimal or DateTime64 the scaled
// value, for a date its days, and for an enum the value of a member.
func Fits(t *column.Type, negative bool, magnitude uint64) bool {
	below, above := Limits(t)
	if negative && magnitude > below || !negative && magnitude > above {
		return false
	}
	if len(t.Enum) == 0 {
		return true
	}
	if negative {
		magnitude = -magnitude
	}
	_, ok := findMember(t, int64(magnitude))
	return ok
}

// Limits returns how far the words of t reach below and above zero.
func Limits(t *column.Type) (below, above uint64) {
	switch t.Kind {
	case column.Bool:
		return 0, 1
	case column.Date32:
		return -calendar.FirstDay, calendar.LastDay
	case column.DateTime64:
		day := calendar.SecondsPerDay * PowersOfTen[t.Scale]
		return product(-calendar.MinDay, day), product(calendar.MaxDay+1, day) - 1
	case column.Decimal:
		if t.Size < len(PowersOfTen) {
			return PowersOfTen[t.Size] - 1, PowersOfTen[t.Size] - 1
		}
		return math.MaxUint64, math.MaxUint64
	case column.Float32, column.Float64:
		return math.MaxUint64, math.MaxUint64
	}
	all := uint64(1)<<(8*t.Width()) - 1
	if t.Layout() == column.Signed {
		return all/2 + 1, all / 2
	}
	return 0, all
}

// product returns a*b, or 2^63 if that is less.
func product(a, b uint64) uint64 {
	if high, low := bits.Mul64(a, b); high == 0 && low < 1<<63 {
		return low
	}
	return 1 << 63
}
