package function

import (
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
)

// bestEffort returns the constructor of the parser for parseDateTimeBestEffort and its variants, which
// accept the usual ways to write a time. Unlike in ClickHouse, the text must have a year: none is taken
// from the clock. monthFirst reads 01/02/2026 as January 2.
func bestEffort(kind column.Kind, monthFirst bool) func(args []arg) (timeParser, error) {
	return func(args []arg) (p timeParser, err error) {
		scale, zonePosition := 0, 1
		if kind == column.DateTime64 {
			scale, zonePosition = 3, 2
			if len(args) > 1 {
				if scale, err = constantIn(args[1], "the precision of a DateTime64", 0, maxTimeScale); err != nil {
					return p, err
				}
			}
		}
		to, err := zoned(kind, scale, args, zonePosition)
		return timeParser{to, func(r *timeReader) bool {
			return r.anyForm(monthFirst) && (kind == column.DateTime64 || !r.unixFraction)
		}}, err
	}
}

// anyForm reads numbers, names and separators until the text ends, and reports whether all of them made
// sense.
func (r *timeReader) anyForm(monthFirst bool) bool {
	for len(r.rest) > 0 {
		var ok bool
		switch c := r.rest[0]; {
		case isDigit(c):
			ok = r.number(monthFirst)
		case (c == '+' || c == '-') && r.timed:
			ok = r.zoneOffset()
		case isLetter(c):
			ok = r.word()
		default:
			ok = r.skip(" ,/-.")
		}
		if !ok {
			return false
		}
	}
	if r.day == 0 {
		r.month, r.day = max(r.month, 1), 1
	}
	return true
}

// word reads a month, a weekday, AM or PM, a name of UTC, or the T between a date and a time.
func (r *timeReader) word() bool {
	switch {
	case r.month == 0 && r.named(&r.month, monthNames), r.name(weekdayNames) > 0, r.timed && r.named(&r.half, halfNames):
	case r.name(utcNames) > 0:
		r.zoned = true
	default:
		return r.day > 0 && !r.timed && r.skip("T")
	}
	return len(r.rest) == 0 || !isLetter(r.rest[0])
}

// number reads a run of digits, with the rest of the date or time that it starts. The count of digits and
// the fields that are still unset decide what it means.
func (r *timeReader) number(monthFirst bool) bool {
	const longest = 18
	n, count := r.digits(longest)
	fresh := r.year == 0 && r.month == 0 && r.day == 0
	switch {
	case count <= 2 && !r.timed && r.skip(":"):
		r.hour, r.timed = n, true
		return r.field(&r.minute, 2, 2) && (!r.skip(":") || r.field(&r.second, 2, 2) && (!r.skip(".") || r.fraction()))
	case count == 4 && r.year == 0:
		r.year = n
		return !fresh || !r.skip("-/.") || r.monthField() && (!r.skip("-/.") || r.field(&r.day, 1, 2) && r.day > 0)
	case count <= 2 && r.day == 0:
		r.day = n
		return n > 0 && (!fresh || !r.skip("-/.") || r.restOfDate(monthFirst))
	case count == 2 && r.year == 0:
		r.year = fullYear(n)
		return true
	case fresh:
		return r.compact(n, count)
	case r.day > 0 && r.year > 0 && !r.timed && count%2 == 0 && count <= 6:
		return r.compactClock(n * int(math.Pow10(6-count)))
	default:
		return false
	}
}

func (r *timeReader) monthField() bool {
	return r.named(&r.month, monthNames) || r.field(&r.month, 1, 2) && r.month > 0
}

// restOfDate reads the month and the year after a day. It swaps the day and the month if monthFirst is set
// and the first number can be a month, or if the second number cannot be one.
func (r *timeReader) restOfDate(monthFirst bool) bool {
	numeric := len(r.rest) > 0 && isDigit(r.rest[0])
	if !r.monthField() || !r.skip("-/.") {
		return false
	}
	if numeric && (r.month > 12 || monthFirst && r.day <= 12) {
		r.day, r.month = r.month, r.day
	}
	year, count := r.digits(4)
	r.year = year
	if count == 2 {
		r.year = fullYear(year)
	}
	return count == 2 || count == 4
}

// compact interprets n, which had count digits, as YYYYMM, YYYYMMDD, YYYYMMDDhhmmss, Unix seconds or Unix
// milliseconds.
func (r *timeReader) compact(n, count int) bool {
	switch count {
	case 6:
		return r.compact(n*100+1, 8)
	case 8:
		r.year, r.month, r.day = n/1e4, n/100%100, n%100
		return r.day > 0
	case 14:
		return r.compact(n/1e6, 8) && r.compactClock(n%1e6)
	case 13:
		r.nanos = n % 1000 * 1e6
		return r.compact(n/1000, 10)
	case 9, 10:
		r.year, r.month, r.day = calendar.Civil(int64(n / calendar.SecondsPerDay))
		r.hour, r.minute, r.second, r.timed, r.zoned = n/3600%24, n/60%60, n%60, true, true
		r.unixFraction = r.skip(".")
		return !r.unixFraction || r.fraction()
	default:
		return false
	}
}

func (r *timeReader) compactClock(hhmmss int) bool {
	r.hour, r.minute, r.second, r.timed = hhmmss/1e4, hhmmss/100%100, hhmmss%100, true
	return !r.skip(".") || r.fraction()
}
