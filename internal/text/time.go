package text

import (
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/calendar"
)

// AppendDate appends days since 1970 as YYYY-MM-DD. A date outside the years 0 to 9999 shows as the nearest inside.
func AppendDate(dst []byte, days int64) []byte {
	year, month, day := calendar.Civil(min(max(days, calendar.MinDay), calendar.MaxDay))
	dst = appendPadded(dst, uint64(year), 4)
	return appendPair(appendPair(dst, '-', month), '-', day)
}

func appendPair(dst []byte, before byte, n int) []byte {
	return append(dst, before, '0'+byte(n/10), '0'+byte(n%10))
}

func appendTime(dst []byte, t *column.Type, ticks int64) []byte {
	perSecond := int64(powersOfTen[t.Scale])
	seconds := calendar.FloorDiv(ticks, perSecond)
	fraction := ticks - seconds*perSecond
	if t.Zone != nil {
		clock := calendar.NewClock(t.Zone)
		seconds = clock.Wall(seconds)
	}
	seconds = min(max(seconds, calendar.MinSecond), calendar.MaxSecond)
	days := calendar.FloorDiv(seconds, calendar.SecondsPerDay)
	second := int(seconds - days*calendar.SecondsPerDay)
	dst = appendPair(AppendDate(dst, days), ' ', second/3600)
	dst = appendPair(appendPair(dst, ':', second/60%60), ':', second%60)
	if t.Scale == 0 {
		return dst
	}
	return appendPadded(append(dst, '.'), uint64(fraction), t.Scale)
}

// moment is a date and time as it was written.
type moment struct {
	days     int64
	second   int64 // Of the day.
	fraction []byte
	offset   int64 // Seconds ahead of UTC, if zoned.
	zoned    bool
}

// timeScanner reads the fields of a moment. A field that is missing or too large sets bad.
type timeScanner struct {
	rest []byte
	bad  bool
}

func (s *timeScanner) number(fewest, most, limit int) int {
	n, size := 0, 0
	for ; size < most && size < len(s.rest) && isDigit(s.rest[size]); size++ {
		n = 10*n + int(s.rest[size]-'0')
	}
	s.rest, s.bad = s.rest[size:], s.bad || size < fewest || n > limit
	return n
}

func (s *timeScanner) accept(marks string) bool {
	for i := 0; i < len(marks) && len(s.rest) > 0; i++ {
		if s.rest[0] == marks[i] {
			s.rest = s.rest[1:]
			return true
		}
	}
	return false
}

// date reads YYYYMMDD, or the three fields between marks, where leading zeros may be left out.
func (s *timeScanner) date() int64 {
	year, fewest := s.number(4, 4, 9999), 2
	marked := s.accept("-/.")
	if marked {
		fewest = 1
	}
	month := s.number(fewest, 2, 12)
	s.bad = s.bad || s.accept("-/.") != marked
	day := s.number(fewest, 2, 31)
	if s.bad = s.bad || month == 0 || day == 0 || day > calendar.DaysIn(year, month); s.bad {
		return 0
	}
	return calendar.Days(year, month, day)
}

func (s *timeScanner) timeOfDay(m *moment) {
	m.second = 3600 * int64(s.number(1, 2, 23))
	s.bad = !s.accept(":") || s.bad
	m.second += 60 * int64(s.number(2, 2, 59))
	if s.accept(":") {
		m.second += int64(s.number(2, 2, 59))
		m.fraction, s.rest = cutFraction(s.rest)
	}
}

func (s *timeScanner) zone(m *moment) {
	s.accept(" ")
	if m.zoned = true; s.accept("Zz") {
		return
	}
	if string(s.rest) == "UTC" {
		s.rest = nil
		return
	}
	behind := s.accept("-")
	s.bad = s.bad || !behind && !s.accept("+")
	m.offset = 3600 * int64(s.number(2, 2, 23))
	if s.accept(":") || len(s.rest) > 0 {
		m.offset += 60 * int64(s.number(2, 2, 59))
	}
	if behind {
		m.offset = -m.offset
	}
}

func parseMoment(text []byte) (m moment, ok bool) {
	s := timeScanner{rest: text}
	if m.days = s.date(); s.accept(" Tt") {
		if s.timeOfDay(&m); len(s.rest) > 0 {
			s.zone(&m)
		}
	}
	return m, !s.bad && len(s.rest) == 0
}

// parseDate takes the date as written, whatever time follows it.
func parseDate(dst *column.Vector, s []byte) problem {
	m, ok := parseMoment(s)
	if !ok {
		return malformed
	}
	return appendIfFits(dst, m.days)
}

func parseTime(dst *column.Vector, s []byte) problem {
	m, ok := parseMoment(s)
	if !ok {
		return parseUnixTime(dst, s)
	}
	seconds := m.days*calendar.SecondsPerDay + m.second - m.offset
	if !m.zoned && dst.Type.Zone != nil {
		clock := calendar.NewClock(dst.Type.Zone)
		seconds = clock.Unix(seconds)
	}
	scale := dst.Type.Scale
	perSecond := int64(powersOfTen[scale])
	if max(seconds, -seconds) >= math.MaxInt64/perSecond {
		return outOfRange
	}
	fraction, _ := scaled(nil, m.fraction, scale, scale)
	return appendIfFits(dst, seconds*perSecond+int64(fraction.low))
}

// parseUnixTime reads seconds since 1970. As in ClickHouse, a whole number of 13, 16 or 19
// digits counts milli-, micro- or nanoseconds; as seconds it would be out of every type's range.
func parseUnixTime(dst *column.Vector, s []byte) problem {
	const secondDigits = 10
	negative, s := cutSign(s)
	whole, s := cutDigits(s)
	fraction, s := cutFraction(s)
	if len(whole) == 0 || len(s) > 0 {
		return malformed
	}
	if n := len(whole); fraction == nil && (n == 13 || n == 16 || n == 19) {
		whole, fraction = whole[:secondDigits], whole[secondDigits:]
	}
	n, ok := scaled(whole, fraction, len(whole)+dst.Type.Scale, len(powersOfTen)-1)
	if !ok || !Fits(dst.Type, negative, n.low) {
		return outOfRange
	}
	if negative {
		n = n.negated()
	}
	dst.AppendWord(n.low)
	return none
}
