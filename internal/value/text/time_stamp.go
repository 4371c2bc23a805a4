package text

import (
	"bytes"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/base/calendar"
)

// stamp holds the parts of a time as they were written, before any check that the time
// exists.
type stamp struct {
	year, month, day, hour, minute, second, nanos int

	offset   int  // offset is the seconds ahead of UTC, if zoned is set.
	zoned    bool // zoned says that the text names a zone or an offset.
	halfDay  bool // halfDay says that the hour is of a 12-hour clock.
	evening  bool // evening says that the text has PM.
	yearDays bool // yearDays says that day counts from the start of the year.
}

// exists reports whether the calendar has the date, and the clock the time. It allows
// a leap second.
func (s *stamp) exists() bool {
	if s.month < 1 || s.month > 12 || s.halfDay && (s.hour < 1 || s.hour > 12) {
		return false
	}
	days := calendar.DaysIn(s.year, s.month)
	if s.yearDays {
		days = 365 - 28 + calendar.DaysIn(s.year, 2)
	}
	leap := s.minute == 59 && s.second == 60
	return s.day >= 1 && s.day <= days && s.hour < 24 && s.minute < 60 && (s.second < 60 || leap)
}

// wall returns the seconds from 1970-01-01 00:00:00 on the same clock.
func (s *stamp) wall() int64 {
	hour := s.hour
	if s.halfDay {
		hour %= 12
	}
	if s.evening {
		hour += 12
	}
	return calendar.Days(s.year, s.month, s.day)*calendar.SecondsPerDay + int64(hour*3600+s.minute*60+s.second)
}

// namedMonthLayouts are the ways to write a date with its month's name. A time of day and a zone may follow each.
var namedMonthLayouts = [...]string{
	"%a, %d %b %Y", "%d %b %Y", "%d-%b-%Y", "%d/%b/%Y", "%b %d, %Y", "%b %d %Y", "%a %b %d %Y", "%a, %b %d, %Y",
}

// wholeLayouts put the year last, as ctime and date do.
var wholeLayouts = [...]string{"%a %b %d %T %Y", "%a %b %d %T %z %Y"}

// setFixed is the fast path for the most common spelling, 2026-03-01 12:00:00. It
// reports whether text has that form.
func (s *stamp) setFixed(text []byte) bool {
	if len(text) != len("2026-03-01 12:00:00") || text[4] != '-' || text[7] != '-' || text[10] != ' ' || text[13] != ':' || text[16] != ':' {
		return false
	}
	digits := true
	pair := func(at int) int {
		digits = digits && isDigit(text[at]) && isDigit(text[at+1])
		return 10*int(text[at]-'0') + int(text[at+1]-'0')
	}
	s.year, s.month, s.day = 100*pair(0)+pair(2), pair(5), pair(8)
	s.hour, s.minute, s.second = pair(11), pair(14), pair(17)
	return digits
}

func stampInLayout(text []byte, layout string) (stamp, bool) {
	c := newCursor(text)
	ok := c.layout(layout) && len(c.rest) == 0
	return c.stamp, ok
}

// plainStamp reads only what SQL's conversions take: 2026-03-01, perhaps with 12:00, 12:00:00 or
// 12:00:00.5, and then perhaps with Z, UTC or an offset.
func plainStamp(text []byte) (stamp, bool) {
	c := newCursor(text)
	ok := c.yearFirstDate() && bytes.IndexByte(text, ',') < 0
	if ok && c.oneOf(" Tt") {
		ok = c.markedTimeOfDay()
		if len(c.rest) > 0 {
			c.oneOf(" ")
			ok = ok && !c.word("GMT") && c.zone()
		}
	}
	return c.stamp, ok && len(c.rest) == 0
}

// usualStamp reads any of the spellings that can be read only one way.
func usualStamp(text []byte) (stamp, bool) {
	if c := newCursor(text); c.yearFirstDate() && c.afterDate() {
		return c.stamp, true
	}
	for _, date := range namedMonthLayouts {
		if c := newCursor(text); c.layout(date) && c.afterDate() {
			return c.stamp, true
		}
	}
	for _, whole := range wholeLayouts {
		if at, ok := stampInLayout(text, whole); ok {
			return at, true
		}
	}
	return stamp{}, false
}

// cursor fills a stamp from the front of some text. Its methods report whether they matched.
type cursor struct {
	stamp
	rest []byte
}

func newCursor(text []byte) cursor { return cursor{stamp{month: 1, day: 1}, text} }

// yearFirstDate reads 20260301, or the three parts between marks, where leading zeros may be left out.
func (c *cursor) yearFirstDate() bool {
	const marks = "-/."
	if !c.number(&c.year, 4, 4) {
		return false
	}
	if !c.oneOf(marks) {
		return c.number(&c.month, 2, 2) && c.number(&c.day, 2, 2)
	}
	return c.number(&c.month, 1, 2) && c.oneOf(marks) && c.number(&c.day, 1, 2)
}

// afterDate reads all that is left: an optional time of day, and then an optional zone.
func (c *cursor) afterDate() bool {
	if len(c.rest) == 0 {
		return true
	}
	if !c.oneOf("Tt _:,") {
		return false
	}
	c.spaces()
	if !c.timeOfDay() {
		return false
	}
	if len(c.rest) == 0 {
		return true
	}
	c.spaces()
	c.meridiem()
	c.spaces()
	return len(c.rest) == 0 || c.zone() && c.zoneComment()
}

// timeOfDay reads 1200, 120000, or a time with colons. Seconds may have a fraction.
func (c *cursor) timeOfDay() bool {
	if digits, _ := CutDigits(c.rest); len(digits) == 4 || len(digits) == 6 {
		return c.layout("%H%M") && (len(digits) == 4 || c.layout("%S") && c.optionalFraction())
	}
	return c.markedTimeOfDay()
}

// markedTimeOfDay reads a time that has colons between its parts.
func (c *cursor) markedTimeOfDay() bool {
	if !c.number(&c.hour, 1, 2) || !c.oneOf(":") || !c.number(&c.minute, 2, 2) {
		return false
	}
	return !c.oneOf(":") || c.number(&c.second, 2, 2) && c.optionalFraction()
}

func (c *cursor) optionalFraction() bool {
	if c.oneOf(".") {
		c.fraction() // As in ClickHouse, a point may have no digits after it.
		return true
	}
	return !c.oneOf(",") || c.fraction()
}

// fraction reads the digits after a second's point, and ignores those beyond
// nanoseconds.
func (c *cursor) fraction() bool {
	var digits []byte
	digits, c.rest = CutDigits(c.rest)
	for i, digit := range digits[:min(len(digits), nanoDigits)] {
		c.nanos += int(digit-'0') * int(PowersOfTen[nanoDigits-1-i])
	}
	return len(digits) > 0
}

// meridiem reads AM or PM.
func (c *cursor) meridiem() bool {
	c.evening = c.word("PM")
	c.halfDay = c.evening || c.word("AM")
	return c.halfDay
}

// zone reads Z, UTC, GMT or an offset. Other abbreviations have several meanings.
func (c *cursor) zone() bool {
	c.zoned = true
	if c.oneOf("Zz") {
		return true
	}
	named := c.word("UTC") || c.word("GMT")
	west := bytes.HasPrefix(c.rest, []byte("-"))
	if !c.oneOf("+-") {
		return named
	}
	var hours, minutes int
	digits, _ := CutDigits(c.rest)
	if !c.number(&hours, 1, 2) || (len(digits) > 2 || c.oneOf(":")) && !c.number(&minutes, 2, 2) {
		return false
	}
	c.offset = hours*3600 + minutes*60
	if west {
		c.offset = -c.offset
	}
	return hours < 24 && minutes < 60
}

// zoneComment reports whether all that is left is the name that Java, JavaScript or Go add to an offset.
func (c *cursor) zoneComment() bool {
	c.spaces()
	if len(c.rest) == 0 {
		return true
	}
	first, last := c.rest[0], c.rest[len(c.rest)-1]
	if first == '[' && last == ']' || first == '(' && last == ')' {
		return true
	}
	name, _, _ := bytes.Cut(c.rest, []byte(" m=")) // Go prints its monotonic clock after " m=".
	return len(name) >= 3 && len(bytes.Trim(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")) == 0 || len(name) >= 3 && (first == '+' || first == '-')
}

// oneOf reads one byte if it is in set.
func (c *cursor) oneOf(set string) bool {
	for i := 0; i < len(set) && len(c.rest) > 0; i++ {
		if c.rest[0] == set[i] {
			c.rest = c.rest[1:]
			return true
		}
	}
	return false
}

// spaces skips spaces and tabs, and the no-break spaces that some locales put before
// AM and PM.
func (c *cursor) spaces() {
	for len(c.rest) > 0 && (c.oneOf(" \t") || c.rest[0] >= 0x80 && (c.word("\u00a0") || c.word("\u202f"))) {
		continue
	}
}

// word reads the given word, in any letter case.
func (c *cursor) word(word string) bool {
	if len(c.rest) < len(word) || !strings.EqualFold(alias.String(c.rest[:len(word)]), word) {
		return false
	}
	c.rest = c.rest[len(word):]
	return true
}

// number reads from minDigits to maxDigits digits into dst.
func (c *cursor) number(dst *int, minDigits, maxDigits int) bool {
	value, n := 0, 0
	for ; n < maxDigits && n < len(c.rest) && isDigit(c.rest[n]); n++ {
		value = value*10 + int(c.rest[n]-'0')
	}
	*dst, c.rest = value, c.rest[n:]
	return n >= minDigits
}

// name reads an English name, whole or as its first three letters.
func (c *cursor) name(name string) bool { return c.word(name) || c.word(name[:3]) }

func (c *cursor) monthName() bool {
	for c.month = 1; c.month <= 12; c.month++ {
		if c.name(time.Month(c.month).String()) {
			return true
		}
	}
	return false
}

func (c *cursor) weekdayName() bool {
	for day := range time.Weekday(7) {
		if c.name(day.String()) {
			return true
		}
	}
	return false
}
