package decode

import (
	"github.com/mergesink/mergesink/internal/base/calendar"
	"github.com/mergesink/mergesink/internal/format/swar"
	"github.com/mergesink/mergesink/internal/value/text"
)

// failed is the position that a reading function returns when it could not read a value.
const failed = swar.Failed

// minuteCache holds the last date, hour and minute that were read, such as "2026-03-01 12:00". Neighbouring
// events mostly share a minute, so their times need no calendar arithmetic.
type minuteCache struct {
	// words holds the 16 bytes of the text.
	words [2]uint64
	// wall is the same minute in seconds since 1970, on a clock without a zone.
	wall  int64
	valid bool
}

// FastTime converts the time at position i of padded text, and returns its stored word and the position after
// it. It reads only a whole number since 1970, or a quoted time such as "2026-03-01T12:00:00.5Z". For any
// other text, and for any error, end is [swar.Failed], and the caller must use [Scalar.Parse].
func (s *Scalar) FastTime(b []byte, i int) (_ uint64, end int) {
	if s.Time.HasLayout() {
		return 0, failed
	}
	var word int64
	var err error
	end = failed
	if b[i] == '"' && b[i+len(`"2026-03-01 12:00`)] == ':' {
		word, end, err = s.fixedTime(b, i+1)
	} else if negative, epoch, places, after := swar.ShortNumber(b, i); after != failed && !negative && places == 0 {
		word, err = s.Time.FromEpoch(epoch)
		end = after
	}
	if err != nil {
		return 0, failed
	}
	return uint64(word), end
}

// fixedTime reads a time whose parts have fixed widths. Position i is just after the opening quote. The
// returned end is failed if the text has another shape.
func (s *Scalar) fixedTime(b []byte, i int) (word int64, end int, err error) {
	m := &s.minute
	if first, second := swar.Load(b, i), swar.Load(b, i+8); (first != m.words[0] || second != m.words[1] || !m.valid) && !m.set(first, second) {
		return 0, failed, nil
	}
	i += len("2026-03-01 12:00:")
	tens, units := b[i]-'0', b[i+1]-'0'
	if tens > 5 || units > 9 {
		return 0, failed, nil
	}
	wall, nanos := m.wall+int64(tens*10+units), uint64(0)
	i += 2
	if b[i] == '.' {
		point := i + 1
		nanos, i = swar.MoreDigits(0, b, point)
		if i == point || i-point > swar.NanoDigits {
			return 0, failed, nil
		}
		nanos *= text.PowersOfTen[swar.NanoDigits-(i-point)]
	}
	if b[i] == '"' {
		word, err = s.Time.FromWall(wall, int64(nanos))
		return word, i + 1, err
	}
	offset, end := fixedOffset(b, i)
	if end == failed {
		return 0, failed, nil
	}
	word, err = s.Time.FromUnix(wall-offset, int64(nanos))
	return word, end, err
}

// fixedOffset reads Z or an offset such as +02:00, and the closing quote.
func fixedOffset(b []byte, i int) (seconds int64, end int) {
	w := swar.Load(b, i)
	if uint16(w) == 'Z'|'"'<<8 {
		return 0, i + len(`Z"`)
	}
	sign, digits := byte(w), w>>8&0xffff|w>>32&0xffff<<16
	if sign != '+' && sign != '-' || byte(w>>24) != ':' || byte(w>>48) != '"' || swar.LeadingDigits(digits) != 4 {
		return 0, failed
	}
	both := int64(swar.DigitsValue(digits, 4))
	hours, minutes := both/100, both%100
	if hours > 23 || minutes > 59 {
		return 0, failed
	}
	seconds = hours*3600 + minutes*60
	if sign == '-' {
		seconds = -seconds
	}
	return seconds, i + len(`+02:00"`)
}

// set parses the two words of a minute, such as "2026-03-" and "01 12:00". If they name a real minute, set
// caches the minute and returns true.
func (m *minuteCache) set(first, second uint64) bool {
	dash, gap := byte(first>>32), byte(second>>16)
	date := first&0xffffffff | first>>40&0xffff<<32 | second<<48
	clock := second>>24&0xffff | second>>48<<16
	if dash != '-' && dash != '/' || byte(first>>56) != dash || gap != ' ' && gap != 'T' || byte(second>>40) != ':' ||
		swar.LeadingDigits(date) != 8 || swar.LeadingDigits(clock) != 4 {
		return false
	}
	ymd, hm := int(swar.DigitsValue(date, 8)), int(swar.DigitsValue(clock, 4))
	year, month, day, hour, minute := ymd/10000, ymd/100%100, ymd%100, hm/100, hm%100
	if month < 1 || month > 12 || day < 1 || day > calendar.DaysIn(year, month) || hour > 23 || minute > 59 {
		return false
	}
	wall := calendar.Days(year, month, day)*calendar.SecondsPerDay + int64(3600*hour+60*minute)
	*m = minuteCache{[2]uint64{first, second}, wall, true}
	return true
}
