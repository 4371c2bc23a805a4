package decode

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/calendar"
)

const nanoDigits = 9

// unitDigits gives the digits that each unit has after the second.
var unitDigits = map[string]int{"s": 0, "ms": 3, "us": 6, "ns": 9}

// Epochs without a unit are seconds below plainSeconds. Above it they must fall in these years.
const (
	plainSeconds = 1 << 32
	year2000     = 946684800
	year2101     = 4133980800
)

// A message's Date32 or DateTime64 must lie between these days.
const day1900, day2300 = calendar.FirstDay, calendar.LastDay + 1

var (
	errNotTime  = errors.New("is not a time in a known spelling; send it like 2026-03-01T12:00:00Z, or set the field's layout, such as layout: \"%d/%m/%Y %H:%M\"")
	errNoSuch   = errors.New("names a day or a time of day that does not exist; if its parts are in another order, set the field's layout")
	errNoUnit   = errors.New("is not a time from 2000 to 2100 in any unit; set the field's unit to s, ms, us or ns")
	errDayCount = errors.New("could be days, seconds or a date's digits; set the field's unit to s, set its layout to \"%Y%m%d\", or read it as an integer and convert it in select")
)

// timeParser reads the values of one date or time column.
type timeParser struct {
	t      *column.Type
	clock  calendar.Clock
	unit   int // Digits after the second, or -1 to go by size.
	layout string
}

// checkTime checks the options that only times have.
func (f Field) checkTime() (option string, err error) {
	for _, o := range [][2]string{{"unit", f.Unit}, {"layout", f.Layout}, {"timezone", f.Timezone}} {
		if o[1] != "" && !holdsTime(f.Type) {
			return o[0], fmt.Errorf("%s applies only to dates and times, and the field is %s; remove it, or change the type", o[0], f.Type)
		}
	}
	if _, known := unitDigits[f.Unit]; !known && f.Unit != "" {
		return "unit", fmt.Errorf("unknown unit %q; use s, ms, us or ns", f.Unit)
	}
	if _, err := time.LoadLocation(f.Timezone); err != nil || f.Timezone == "Local" {
		return "timezone", fmt.Errorf("unknown time zone %q; use a name such as Europe/Berlin or UTC", f.Timezone)
	}
	return "layout", checkLayout(f.Layout)
}

func holdsTime(t *column.Type) bool { return t.IsTime() || slices.ContainsFunc(t.Elems, holdsTime) }

// newTimeParser needs a field that has passed its checks.
func newTimeParser(t *column.Type, f Field) *timeParser {
	zone := t.Location()
	if f.Timezone != "" {
		zone, _ = time.LoadLocation(f.Timezone)
	}
	p := &timeParser{t: t, clock: calendar.NewClock(zone), unit: -1, layout: f.Layout}
	if f.Unit != "" {
		p.unit = unitDigits[f.Unit]
	}
	return p
}

func (p *timeParser) isDate() bool { return p.t.Kind <= column.Date32 }

// takesEpochs reports whether a number is an epoch, and not digits in a layout.
func (p *timeParser) takesEpochs() bool { return p.layout == "" || p.unit >= 0 }

// parse returns the word for a time in any spelling.
func (p *timeParser) parse(s []byte) (int64, error) {
	if n, ok := parseNumeral(s); ok && p.takesEpochs() {
		return p.fromNumeral(n)
	}
	at, ok := readStamp(s, p.layout)
	if !ok && p.layout == "" {
		at, ok = readStamp(unwrapTime(s), "")
	}
	switch {
	case !ok && p.layout != "":
		return 0, fmt.Errorf("does not match the field's layout %q; correct the layout, or remove it to take the usual spellings", p.layout)
	case !ok:
		return 0, errNotTime
	case !at.exists():
		return 0, errNoSuch
	case at.zoned:
		return p.fromUnix(at.wall()-int64(at.offset), int64(at.nanos))
	}
	return p.fromWall(at.wall(), int64(at.nanos))
}

func (p *timeParser) fromNumeral(n numeral) (int64, error) {
	whole, _, _, err := n.scaled(0)
	if err != nil || whole.high != 0 || whole.low > math.MaxInt64 {
		whole.low = math.MaxInt64
	}
	unit, err := p.unitOf(whole.low)
	if err != nil {
		return 0, err
	}
	if whole.low == math.MaxInt64 {
		return 0, p.outOfRange()
	}
	all, _, _, _ := n.scaled(nanoDigits - unit)
	seconds := int64(whole.low / powersOfTen[unit])
	nanos := int64(all.low - uint64(seconds)*1e9) // Both sides wrap alike.
	if n.negative && nanos > 0 {
		seconds, nanos = seconds+1, 1e9-nanos
	}
	if n.negative {
		seconds = -seconds
	}
	if n.negative && p.unit < 0 && unit > 0 {
		return 0, errNoUnit
	}
	return p.fromUnix(seconds, nanos)
}

// fromEpoch is the short way for a number without sign, point or exponent.
func (p *timeParser) fromEpoch(epoch uint64) (int64, error) {
	unit, err := p.unitOf(epoch)
	if err != nil {
		return 0, err
	}
	seconds, rest := epoch/powersOfTen[unit], epoch%powersOfTen[unit]
	return p.fromUnix(int64(min(seconds, math.MaxInt64)), int64(rest*powersOfTen[nanoDigits-unit]))
}

func (p *timeParser) unitOf(epoch uint64) (digits int, err error) {
	const dateDigits = 1e8 // Both counts of days and dates such as 20260301 lie below it.
	switch {
	case p.unit >= 0:
		return p.unit, nil
	case p.isDate() && epoch > 0 && epoch < dateDigits:
		return 0, errDayCount
	case epoch < plainSeconds:
		return 0, nil
	}
	for digits = 3; digits <= nanoDigits; digits += 3 {
		if epoch >= year2000*powersOfTen[digits] && epoch < year2101*powersOfTen[digits] {
			return digits, nil
		}
	}
	return 0, errNoUnit
}

// fromWall takes the time that a clock shows in the field's zone.
func (p *timeParser) fromWall(wall, nanos int64) (int64, error) {
	if p.isDate() {
		return p.fromDay(calendar.FloorDiv(wall, calendar.SecondsPerDay))
	}
	return p.fromUnix(p.clock.Unix(wall), nanos)
}

// fromUnix drops whatever is finer than the type.
func (p *timeParser) fromUnix(seconds, nanos int64) (int64, error) {
	switch {
	case p.t.Kind == column.DateTime && uint64(seconds) <= math.MaxUint32:
		return seconds, nil
	case p.t.Kind == column.DateTime, seconds < day1900*calendar.SecondsPerDay, seconds >= day2300*calendar.SecondsPerDay:
		return 0, p.outOfRange()
	case p.isDate():
		return p.fromDay(p.clock.Day(seconds))
	}
	perSecond := int64(powersOfTen[p.t.Scale])
	ticks := nanos * perSecond / 1e9
	if p.t.Scale == nanoDigits && seconds > (math.MaxInt64-ticks)/1e9 {
		return 0, p.outOfRange()
	}
	return seconds*perSecond + ticks, nil
}

func (p *timeParser) fromDay(day int64) (int64, error) {
	if day < day1900 || day >= day2300 || p.t.Kind == column.Date && uint64(day) > math.MaxUint16 {
		return 0, p.outOfRange()
	}
	return day, nil
}

func (p *timeParser) outOfRange() error {
	span, fix := "1900 to 2299", "check the field's unit and layout"
	switch {
	case p.t.Kind == column.Date:
		span, fix = "1970 to 2149", fix+", or declare it as Date32"
	case p.t.Kind == column.DateTime:
		span, fix = "1970 to 2106", fix+", or declare it as DateTime64"
	case p.t.Scale == nanoDigits:
		span = "1900 to 2262"
	}
	return fmt.Errorf("is outside the range of %s, %s; %s", p.t.Plain(), span, fix)
}
