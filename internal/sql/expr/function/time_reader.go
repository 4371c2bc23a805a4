package function

import (
	"bytes"
	"cmp"
	"math"
	"strings"

	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/base/calendar"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// timeReader collects the fields of a time from its text.
type timeReader struct {
	// rest is the text that has not been read yet.
	rest                        []byte
	year, month, day            int
	hour, minute, second, nanos int
	// half is 1 for AM, 2 for PM, and 0 if the text has neither.
	half int
	// offset is the seconds ahead of UTC. It is valid if zoned is set.
	offset int
	// unixFraction marks Unix seconds with a fraction, which only a DateTime64 accepts.
	unixFraction bool
	// zoned and timed record that a time zone and a time of day have been read.
	zoned, timed bool
}

// unix returns the Unix second of the fields, and whether they form a valid time. clock supplies the time
// zone if the text had none.
func (r *timeReader) unix(clock *calendar.Clock) (unix int64, ok bool) {
	hour := r.hour
	if r.half == 2 && hour < 12 || r.half == 1 && hour == 12 {
		hour = (hour + 12) % 24
	}
	if !isDate(r.year, r.month, r.day) || hour > 23 || r.minute > 59 || r.second > 59 {
		return 0, false
	}
	wall := calendar.Days(r.year, r.month, r.day)*calendar.SecondsPerDay + int64(hour*3600+r.minute*60+r.second)
	if r.zoned {
		return wall - int64(r.offset), true
	}
	return clock.Unix(wall), true
}

// skip consumes the next byte if it is in set, and reports whether it was.
func (r *timeReader) skip(set string) bool {
	found := len(r.rest) > 0 && strings.IndexByte(set, r.rest[0]) >= 0
	r.rest = r.rest[kernel.Bit(found):]
	return found
}

// digits reads up to maxCount digits, and returns their value and their count.
func (r *timeReader) digits(maxCount int) (n, count int) {
	for ; count < min(maxCount, len(r.rest)) && isDigit(r.rest[count]); count++ {
		n = n*10 + int(r.rest[count]-'0')
	}
	r.rest = r.rest[count:]
	return n, count
}

// field reads up to maxCount digits into *dst, and reports whether there were at least minCount.
func (r *timeReader) field(dst *int, minCount, maxCount int) bool {
	n, count := r.digits(maxCount)
	*dst = n
	return count >= minCount
}

// fraction reads the digits after a decimal point into r.nanos, and skips any beyond the ninth.
func (r *timeReader) fraction() bool {
	n, count := r.digits(maxTimeScale)
	r.nanos, r.rest = n*int(math.Pow10(maxTimeScale-count)), bytes.TrimLeft(r.rest, "0123456789")
	return count > 0
}

// zoneOffset reads +hh, +hhmm or +hh:mm.
func (r *timeReader) zoneOffset() bool {
	sign := 1
	if r.skip("-") {
		sign = -1
	} else if !r.skip("+") {
		return false
	}
	hours, count := r.digits(4)
	minutes := 0
	if count > 2 {
		hours, minutes = hours/100, hours%100
	} else if r.skip(":") && !r.field(&minutes, 2, 2) {
		return false
	}
	r.offset, r.zoned = sign*(hours*3600+minutes*60), true
	return count > 0 && hours < 24 && minutes < 60
}

// name reads one of names, in full or as its first three letters, in any letter case. It returns the
// name's position from 1, or 0 if none is there.
func (r *timeReader) name(names []string) int {
	for i, name := range names {
		for _, spelling := range [...]string{name, name[:min(3, len(name))]} {
			if len(r.rest) >= len(spelling) && strings.EqualFold(alias.String(r.rest[:len(spelling)]), spelling) {
				r.rest = r.rest[len(spelling):]
				return i + 1
			}
		}
	}
	return 0
}

var (
	monthNames   = strings.Fields("January February March April May June July August September October November December")
	weekdayNames = strings.Fields("Monday Tuesday Wednesday Thursday Friday Saturday Sunday")
	halfNames    = []string{"AM", "PM"}
	utcNames     = []string{"UTC", "GMT", "Z"}
)

// named is like name, but stores the position in *dst and reports whether there was one.
func (r *timeReader) named(dst *int, names []string) bool {
	n := r.name(names)
	*dst = cmp.Or(n, *dst)
	return n > 0
}

// fullYear puts a year of two digits between 1970 and 2069.
func fullYear(year int) int { return 1970 + (year+30)%100 }
