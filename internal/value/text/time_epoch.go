package text

import (
	"fmt"
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
)

// unit is what a time counts when it is sent as a number. A unit of 0 or more is the
// number of digits after the second: 0 for seconds, 3 for milliseconds, and so on.
type unit int

const (
	noUnit     unit = -1 - iota // With noUnit, the size of each number decides its unit.
	unixDays                    // unixDays counts days since 1970.
	serialDays                  // serialDays counts days as spreadsheets do.
)

var units = map[string]unit{"s": 0, "ms": 3, "us": 6, "ns": 9, "d": unixDays, "excel": serialDays}

// CheckUnit returns an error unless name is a unit of time, or empty.
func CheckUnit(name string) error {
	if _, known := units[name]; !known && name != "" {
		return fmt.Errorf("unknown unit %q; use s, ms, us or ns, d for days since 1970, or excel for a spreadsheet's dates", name)
	}
	return nil
}

// UnitDigits returns how many digits after the second a unit has. It reports false for
// a unit that counts days or is unknown.
func UnitDigits(name string) (digits int, ok bool) {
	u, known := units[name]
	return int(u), known && u >= 0
}

// These bounds decide what a number without a unit means.
const (
	leastDays    = 10_000  // From 1997 on, both Unix days and spreadsheet dates are at least leastDays.
	smallNumber  = 1e8     // Counts of days, and dates such as 20260301, lie below smallNumber.
	plainSeconds = 1 << 32 // A number below plainSeconds counts seconds.
	year1973     = 94694400
	year2000     = 946684800
	year2101     = 4133980800
)

// IsRecent reports whether an instant lies from 2000 to 2100, where the size of an epoch shows its unit.
func IsRecent(seconds int64) bool { return seconds >= year2000 && seconds < year2101 }

// EndOfEarlyTimes returns the word for the start of 1973 in a date or time type. A number that
// comes to an earlier time was probably sent in another unit.
func EndOfEarlyTimes(t *column.Type) uint64 {
	if t.Kind == column.Date || t.Kind == column.Date32 {
		return year1973 / calendar.SecondsPerDay
	}
	return year1973 * PowersOfTen[t.Scale]
}

// FromEpoch is the fast path for a number without sign, point or exponent. It returns
// the time's word, but accepts only a number that is clearly an epoch. After an error,
// call [TimeReader.Read], which may still accept the number.
func (r *TimeReader) FromEpoch(epoch uint64) (int64, error) {
	u := r.unit
	if u == noUnit && (epoch >= smallNumber || epoch == 0) {
		u = unitBySize(epoch)
	}
	if u < 0 {
		return 0, ErrNoUnit
	}
	seconds, rest := epoch/PowersOfTen[u], epoch%PowersOfTen[u]
	return r.FromUnix(int64(min(seconds, math.MaxInt64)), int64(rest*PowersOfTen[nanoDigits-u]))
}

// unitBySize returns seconds for a number below 2^32, or else the unit in which the
// number is a time from 2000 to 2100, or else noUnit.
func unitBySize(epoch uint64) unit {
	if epoch < plainSeconds {
		return 0
	}
	for u := unit(3); u <= nanoDigits; u += 3 {
		if epoch >= year2000*PowersOfTen[u] && epoch < year2101*PowersOfTen[u] {
			return u
		}
	}
	return noUnit
}

// unitByLength is ClickHouse's rule: 13, 16 or 19 digits count milli-, micro- or nanoseconds.
func unitByLength(n *numeral) unit {
	const secondDigits = 10
	if extra := len(n.whole) - secondDigits; n.fraction == nil && (extra == 3 || extra == 6 || extra == 9) {
		return unit(extra)
	}
	return 0
}

// unitOf returns the unit of a number whose whole part is given.
func (r *TimeReader) unitOf(n *numeral, whole uint64) (unit, error) {
	switch {
	case r.unit != noUnit:
		return r.unit, nil
	case r.dialect == Cast && (r.IsDate() || n.exponent != 0 || len(n.whole) == 0):
		return 0, errNotTime
	case r.dialect == Cast:
		return unitByLength(n), nil
	case r.mayBeDate && whole > 0 && whole < smallNumber:
		return 0, errDayCount
	case r.dialect == Statement && whole >= leastDays && whole <= math.MaxUint16:
		return 0, errDayCount // A pipeline would accept this number with a warning, but a statement cannot warn.
	}
	switch u := unitBySize(whole); {
	case u == 0, u > 0 && !n.negative:
		return u, nil
	case r.dialect == Message || r.IsDate():
		return 0, ErrNoUnit
	}
	return unitByLength(n), nil
}

// fromNumeral returns the word for a time that was written as a number.
func (r *TimeReader) fromNumeral(n *numeral) (int64, error) {
	if r.unit == unixDays || r.unit == serialDays {
		return r.fromDays(n)
	}
	whole, _, fits := n.scaled(0)
	if !fits || whole.High != 0 || whole.Low > math.MaxInt64 {
		whole.Low = math.MaxInt64
	}
	u, err := r.unitOf(n, whole.Low)
	if err != nil {
		return 0, err
	}
	if whole.Low == math.MaxInt64 {
		return 0, RangeError{r.t}
	}
	all, _, _ := n.scaled(nanoDigits - int(u))
	seconds := int64(whole.Low / PowersOfTen[u])
	// Both terms may wrap at 64 bits, but their difference is still right.
	nanos := int64(all.Low - uint64(seconds)*1e9)
	if r.dialect == Cast { // ClickHouse cuts a negative number towards zero.
		nanos -= nanos % int64(PowersOfTen[nanoDigits-r.t.Scale])
	}
	if n.negative && nanos > 0 {
		seconds, nanos = seconds+1, 1e9-nanos
	}
	if n.negative {
		seconds = -seconds
	}
	r.early = r.unit == noUnit && seconds < year1973 && (seconds != 0 || nanos != 0)
	return r.FromUnix(seconds, nanos)
}

// fromDays reads a count of days, whose fraction is the time of day on the field's clock.
func (r *TimeReader) fromDays(n *numeral) (int64, error) {
	const (
		// Nine digits of a day are enough, as a billionth of a day is under a
		// millisecond.
		dayDigits = 9
		// mostDays is past every type's range, and small enough to cause no overflow.
		mostDays = 1e6
		// serialOf1970 is 1970-01-01 as spreadsheets count, from 1899-12-30.
		serialOf1970 = 25569
		// firstSerial is 1900-03-01. Spreadsheets disagree with each other about
		// earlier dates.
		firstSerial = 61
	)
	count, _, fits := n.scaled(dayDigits)
	if !fits || count.High != 0 || count.Low > mostDays*1e9 {
		return 0, RangeError{r.t}
	}
	// No decimal fraction is exactly 12:30, so the time is rounded and not cut.
	step := int64(PowersOfTen[3-min(r.t.Scale, 3)])
	millis := (int64(count.Low)*864 + step*5000) / (step * 10000) * step
	if n.negative {
		millis = -millis
	}
	seconds := calendar.FloorDiv(millis, 1000)
	nanos := (millis - 1000*seconds) * 1e6
	if r.unit == serialDays {
		if seconds < firstSerial*calendar.SecondsPerDay {
			return 0, RangeError{r.t}
		}
		seconds -= serialOf1970 * calendar.SecondsPerDay
	}
	return r.FromWall(seconds, nanos)
}

// compactStamp reads a number whose digits spell a date: 20260301, alone or followed by 1200,
// 120000, 120000123 or 120000.123. As an epoch, none of them would be a recent time.
func compactStamp(s []byte) (stamp, bool) {
	const dateLength = len("20260301")
	digits, rest := CutDigits(s)
	c := newCursor(s)
	switch clockLength := len(digits) - dateLength; {
	case clockLength == 0 && len(rest) == 0:
		c.yearFirstDate()
		// A near miss such as 20260231 or 20263101 was meant as a date too, and must be refused as one.
		nearMiss := c.year >= 1900 && c.year <= 2099 && min(c.month, c.day) >= 1 && max(c.month, c.day) <= 31
		return c.stamp, c.exists() || nearMiss
	case clockLength == 4, clockLength == 6:
		c.yearFirstDate()
		c.timeOfDay()
	case clockLength == 9:
		c.layout("%Y%m%d%H%M%S%f")
	default:
		return stamp{}, false
	}
	return c.stamp, len(c.rest) == 0 && c.year >= 1900 && c.year <= 2299 && c.exists()
}
