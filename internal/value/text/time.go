package text

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
)

// AppendDate appends days since 1970 as YYYY-MM-DD. A date outside the years 0 to 9999 shows as the nearest inside.
func AppendDate(dst []byte, days int64) []byte {
	year, month, day := calendar.Civil(min(max(days, calendar.MinDay), calendar.MaxDay))
	dst = appendPadded(dst, uint64(year), 4)
	return appendPair(appendPair(dst, '-', month), '-', day)
}

// appendPair appends a separator and a two-digit number.
func appendPair(dst []byte, before byte, n int) []byte {
	return append(dst, before, '0'+byte(n/10), '0'+byte(n%10))
}

func appendTime(dst []byte, t *column.Type, ticks int64) []byte {
	perSecond := int64(PowersOfTen[t.Scale])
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
