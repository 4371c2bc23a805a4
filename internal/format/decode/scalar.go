package decode

import (
	"errors"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/text"
)

// Scalar converts text to values, and appends them to one vector. Parse reads any spelling. The exported
// fields serve the formats' fast paths, which read the usual spellings themselves.
type Scalar struct {
	Vector *column.Vector
	// Max is the largest value of an integer type, or the largest scaled value of a decimal that fits in one
	// word.
	Max uint64
	// MinMagnitude is the magnitude of the smallest such value.
	MinMagnitude uint64
	// Time is nil unless the vector holds dates or times.
	Time   *text.TimeReader
	minute minuteCache
}

// NewScalar returns a Scalar that appends to v. The field must have passed [Field.Check].
func NewScalar(v *column.Vector, f Field) *Scalar {
	s := &Scalar{Vector: v}
	switch t := v.Type; {
	case t.IsTime():
		options := text.TimeOptions{Unit: f.Unit, Layout: f.Layout, MayBeDate: f.MayBeDate}
		if f.Timezone != "" {
			options.Zone, _ = time.LoadLocation(f.Timezone)
		}
		s.Time = text.NewTimeReader(t, options)
	case t.IsInteger(), t.Kind == column.Decimal && t.Layout() == column.Signed:
		s.MinMagnitude, s.Max = text.Limits(t)
	}
	return s
}

var errEmpty = errors.New("is not a number or a time; send null for no value, or declare the field as Nullable")

// Parse appends one value, or returns an error and appends nothing. The error's text continues a sentence that
// starts with the value.
func (s *Scalar) Parse(value []byte) error {
	switch t := s.Vector.Type; {
	case len(value) > column.MaxSpan:
		return fmt.Errorf("is longer than the limit of %d bytes", column.MaxSpan)
	case t.Kind == column.String:
		s.Vector.AppendBytes(value)
		return nil
	case (t.IsTime() || t.IsNumber()) && len(value) == 0:
		return errEmpty
	case t.IsTime():
		return s.Time.Read(s.Vector, value)
	case t.IsNumber():
		return text.ReadNumber(s.Vector, value)
	}
	if err := text.Message.Read(s.Vector, value); err != nil {
		return fmt.Errorf("does not fit: %w", err)
	}
	return nil
}

// AppendWord appends an integer, or the scaled value of a decimal that fits in one word. It appends nothing
// and returns false if the value is out of range.
func (s *Scalar) AppendWord(negative bool, magnitude uint64) bool {
	word, limit := magnitude, s.Max
	if negative {
		word, limit = -magnitude, s.MinMagnitude
	}
	if magnitude > limit {
		return false
	}
	s.Vector.AppendWord(word)
	return true
}
