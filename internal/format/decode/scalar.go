package decode

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/text"
)

// scalar appends the values of one vector. Package text reads them; the formats' short ways for
// the usual spellings need only the bounds that are kept here.
type scalar struct {
	v      *column.Vector
	most   uint64           // For integers and narrow decimals, the largest word.
	least  uint64           // For the same types, the magnitude of the smallest word.
	time   *text.TimeReader // It is set only for times.
	minute minuteCache
}

// newScalar needs a field that has passed its checks.
func newScalar(v *column.Vector, f Field) *scalar {
	s := &scalar{v: v}
	switch t := v.Type; {
	case t.IsTime():
		options := text.TimeOptions{Unit: f.Unit, Layout: f.Layout, MayBeDate: f.MayBeDate}
		if f.Timezone != "" {
			options.Zone, _ = time.LoadLocation(f.Timezone)
		}
		s.time = text.NewTimeReader(t, options)
	case t.IsInteger(), t.Kind == column.Decimal && t.Layout() == column.Signed:
		s.least, s.most = text.Limits(t)
	}
	return s
}

var errEmpty = errors.New("is not a number or a time; send null for no value, or declare the field as Nullable")

// parse appends one value, or nothing. Its error continues a sentence that starts with the value.
func (s *scalar) parse(value []byte) error {
	switch t := s.v.Type; {
	case len(value) > column.MaxSpan:
		return fmt.Errorf("is longer than the limit of %d bytes", column.MaxSpan)
	case t.Kind == column.String:
		s.v.AppendBytes(value)
		return nil
	case (t.IsTime() || t.IsNumber()) && len(value) == 0:
		return errEmpty
	case t.IsTime():
		return s.time.Read(s.v, value)
	case t.IsNumber():
		return text.ReadNumber(s.v, value)
	}
	if err := text.Message.Read(s.v, value); err != nil {
		return fmt.Errorf("does not fit: %w", err)
	}
	return nil
}

// appendWord appends an integer, or a narrow decimal's scaled value, if it is in range.
func (s *scalar) appendWord(negative bool, magnitude uint64) bool {
	word, limit := magnitude, s.most
	if negative {
		word, limit = -magnitude, s.least
	}
	if magnitude > limit {
		return false
	}
	s.v.AppendWord(word)
	return true
}

// checkTime checks the options that only times have.
func (f Field) checkTime() (option string, err error) {
	for _, o := range [][2]string{{"unit", f.Unit}, {"layout", f.Layout}, {"timezone", f.Timezone}} {
		if o[1] != "" && !holdsTime(f.Type) {
			return o[0], fmt.Errorf("%s applies only to dates and times, and the field is %s; remove it, or change the type", o[0], f.Type)
		}
	}
	if err := text.CheckUnit(f.Unit); err != nil {
		return "unit", err
	}
	if _, err := time.LoadLocation(f.Timezone); err != nil || f.Timezone == "Local" {
		return "timezone", fmt.Errorf("unknown time zone %q; use a name such as Europe/Berlin or UTC", f.Timezone)
	}
	return "layout", text.CheckLayout(f.Layout)
}

func holdsTime(t *column.Type) bool { return t.IsTime() || slices.ContainsFunc(t.Elems, holdsTime) }
