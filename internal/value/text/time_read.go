package text

import (
	"bytes"
	"fmt"
	"math"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
)

const nanoDigits = 9

// TimeOptions say how a field's times are written. The zero value takes the usual spellings.
type TimeOptions struct {
	// Unit says what a number counts. It must have passed [CheckUnit].
	Unit string
	// Layout says how a text is written. It must have passed [CheckLayout].
	Layout string
	// Zone is the zone of a time without an offset. Nil means the type's zone.
	Zone *time.Location
	// MayBeDate refuses the small numbers that could count days, as a Date always does.
	MayBeDate bool
}

// TimeReader reads the values of one date or time type. It is not safe for concurrent use.
//
// The times of a message must lie from 1900 to 2299, and a large epoch without a unit from 2000
// to 2100. In the other dialects, which cannot declare a unit, the type's whole range is open.
type TimeReader struct {
	t         *column.Type
	dialect   Dialect
	clock     calendar.Clock
	unit      unit
	mayBeDate bool
	layout    string
	mismatch  error // mismatch is the error for a text that is not in the layout.
	early     bool
}

// NewTimeReader returns a reader of a message's field.
func NewTimeReader(t *column.Type, o TimeOptions) *TimeReader {
	r := Message.timeReader(t)
	r.layout, r.mayBeDate = o.Layout, r.mayBeDate || o.MayBeDate
	if o.Zone != nil {
		r.clock = calendar.NewClock(o.Zone)
	}
	if o.Unit != "" {
		r.unit = units[o.Unit]
	}
	if o.Layout != "" {
		r.mismatch = fmt.Errorf("does not match the field's layout %q; correct the layout, or remove it to take the usual spellings", o.Layout)
	}
	return &r
}

func (d Dialect) timeReader(t *column.Type) TimeReader {
	r := TimeReader{t: t, dialect: d, clock: calendar.NewClock(t.Location()), unit: noUnit}
	// A mapping's early times are not counted or warned of, so refuse the numbers that
	// could be days.
	r.mayBeDate = r.IsDate() || d == Mapping
	return r
}

// IsDate reports whether the type has no time of day.
func (r *TimeReader) IsDate() bool { return r.t.Kind <= column.Date32 }

// HasLayout reports whether text must be in the field's own layout.
func (r *TimeReader) HasLayout() bool { return r.layout != "" }

// TakesEpochs reports whether a number is an epoch, and not digits in a layout.
func (r *TimeReader) TakesEpochs() bool { return r.layout == "" || r.unit != noUnit }

// WasEarly reports whether the last [TimeReader.Read] took a number without a unit, other than 0,
// as a time before 1973. Such a number more often counts days than seconds.
func (r *TimeReader) WasEarly() bool { return r.early }

// Read appends a time in any spelling, or else nothing. Its error continues a sentence that starts with the value.
func (r *TimeReader) Read(dst *column.Vector, s []byte) error {
	r.early = false
	if r.dialect != Cast {
		s = bytes.TrimSpace(s)
	}
	word, err := r.parse(s)
	if err == nil {
		dst.AppendWord(uint64(word))
	}
	return err
}

// parse returns the word for a time. It tries the most common spelling first, then a
// number, and then the field's layout or else the spellings of the dialect.
func (r *TimeReader) parse(s []byte) (int64, error) {
	var at stamp
	if r.layout == "" && at.setFixed(s) {
		return r.fromStamp(&at)
	}
	if n, ok := parseNumeral(s); ok && r.TakesEpochs() {
		if date, ok := compactStamp(s); ok && r.takesCompact(len(s)) {
			return r.fromStamp(&date)
		}
		return r.fromNumeral(&n)
	}
	ok, refusal := false, errNotTime
	switch {
	case r.layout != "":
		at, ok = stampInLayout(s, r.layout)
		refusal = r.mismatch
	case r.dialect == Cast:
		at, ok = plainStamp(s)
	default:
		at, ok = usualStamp(s)
		if !ok {
			at, ok = usualStamp(unwrapTime(s))
		}
	}
	if !ok {
		return 0, refusal
	}
	return r.fromStamp(&at)
}

// takesCompact reports whether a number of the given length that spells a date, such
// as 20260301, is read as that date and not as an epoch.
func (r *TimeReader) takesCompact(length int) bool {
	if r.dialect == Cast {
		return length == len("20260301") || length == len("20260301120000") && !r.IsDate()
	}
	return r.unit == noUnit
}

// fromStamp returns the word for a time that has been split into its parts.
func (r *TimeReader) fromStamp(at *stamp) (int64, error) {
	if at.second == 60 && at.minute == 59 && r.IsDate() {
		at.second = 59 // A leap second belongs to the day that it ends.
	}
	switch {
	case !at.exists():
		return 0, errNoSuch
	case !at.zoned, r.dialect == Cast && r.IsDate(): // SQL takes a date as written, whatever follows it.
		return r.FromWall(at.wall(), int64(at.nanos))
	}
	return r.FromUnix(at.wall()-int64(at.offset), int64(at.nanos))
}

// FromWall returns the word for the time that a clock shows in the field's zone.
func (r *TimeReader) FromWall(wall, nanos int64) (int64, error) {
	if r.IsDate() {
		return r.fromDay(calendar.FloorDiv(wall, calendar.SecondsPerDay))
	}
	return r.FromUnix(r.clock.Unix(wall), nanos)
}

// FromUnix returns the word for an instant. It drops whatever is finer than the type.
func (r *TimeReader) FromUnix(seconds, nanos int64) (int64, error) {
	const first, last = calendar.FirstDay * calendar.SecondsPerDay, (calendar.LastDay+1)*calendar.SecondsPerDay - 1
	switch {
	case r.t.Kind == column.DateTime && uint64(seconds) <= math.MaxUint32:
		return seconds, nil
	case r.t.Kind == column.DateTime, (seconds < first || seconds > last) && !r.reaches(seconds):
		return 0, RangeError{r.t}
	case r.IsDate():
		return r.fromDay(r.clock.Day(seconds))
	}
	perSecond := int64(PowersOfTen[r.t.Scale])
	ticks := nanos * perSecond / 1e9
	if r.t.Scale == nanoDigits && seconds > (math.MaxInt64-ticks)/1e9 {
		return 0, RangeError{r.t}
	}
	return seconds*perSecond + ticks, nil
}

// reaches reports whether the dialect and the type take a time that is outside the years 1900 to 2299.
func (r *TimeReader) reaches(seconds int64) bool {
	limit := math.MaxInt64/int64(PowersOfTen[r.t.Scale]) - 1
	return r.dialect != Message && seconds >= max(calendar.MinSecond, -limit) && seconds <= min(calendar.MaxSecond, limit)
}

func (r *TimeReader) fromDay(day int64) (int64, error) {
	if day < calendar.FirstDay || day > calendar.LastDay || r.t.Kind == column.Date && uint64(day) > math.MaxUint16 {
		return 0, RangeError{r.t}
	}
	return day, nil
}
