// Package calendar does the arithmetic of the proleptic Gregorian calendar and of time
// zones on plain integers, which is several times faster than going through [time.Time].
package calendar

// SecondsPerDay is the length of a day on a clock that never changes its offset.
const SecondsPerDay = 86400

// FirstDay and LastDay are the ends of Date32, 1900-01-01 and 2299-12-31, in days
// since 1970.
const (
	FirstDay = -25567
	LastDay  = 120529
)

// These constants are the ends of the dates that have four-digit years, 0000-01-01 and
// 9999-12-31, in days and in seconds since 1970. DateTime64 spans that range.
const (
	MinDay = -719528
	MaxDay = 2932896

	MinSecond = MinDay * SecondsPerDay
	MaxSecond = (MaxDay+1)*SecondsPerDay - 1
)

// The calendar repeats every 400 years. Counting each cycle from 1 March puts the leap
// day last, where it shifts no other day.
const (
	daysPerCycle = 146097
	epochInCycle = 719468 // epochInCycle is the number of days from 1 March of the year 0 to 1970.
)

// Days returns the days from 1970-01-01 to a date. The month must be from 1 to 12; a day
// outside the month runs over into its neighbours.
func Days(year, month, day int) int64 {
	y, m := int64(year), int64(month)-3
	if m < 0 {
		y, m = y-1, m+12
	}
	cycle := FloorDiv(y, 400)
	y -= cycle * 400
	return cycle*daysPerCycle + y*365 + y/4 - y/100 + (153*m+2)/5 + int64(day) - 1 - epochInCycle
}

// Civil returns the date that is the given number of days after 1970-01-01. It is the
// inverse of [Days].
func Civil(days int64) (year, month, day int) {
	days += epochInCycle
	cycle := FloorDiv(days, daysPerCycle)
	d := uint32(days - cycle*daysPerCycle)
	y := (d - d/1460 + d/36524 - d/146096) / 365
	d -= y*365 + y/4 - y/100
	m := (5*d + 2) / 153
	year, month, day = int(cycle*400)+int(y), int(m)+3, int(d-(153*m+2)/5)+1
	if month > 12 {
		return year + 1, month - 12, day
	}
	return year, month, day
}

// DaysIn returns the length of a month from 1 to 12.
func DaysIn(year, month int) int {
	switch {
	case month != 2:
		return 30 + (month+month/8)&1
	case year%4 == 0 && (year%100 != 0 || year%400 == 0):
		return 29
	default:
		return 28
	}
}

// Weekday returns 0 for a Monday, up to 6 for a Sunday.
func Weekday(days int64) int { return int(days + 3 - FloorDiv(days+3, 7)*7) }

// AddMonths moves a date by whole months, stopping at the last day of a shorter month.
func AddMonths(days, months int64) int64 {
	year, month, day := Civil(days)
	months += int64(year)*12 + int64(month) - 1
	y := FloorDiv(months, 12)
	year, month = int(y), int(months-y*12)+1
	return Days(year, month, min(day, DaysIn(year, month)))
}

// FloorDiv divides by a positive number, rounding down also before 1970.
func FloorDiv(a, b int64) int64 {
	q := a / b
	if q*b > a {
		q--
	}
	return q
}
