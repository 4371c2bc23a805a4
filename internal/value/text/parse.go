package text

import (
	"bytes"

	"github.com/mergesink/mergesink/column"
)

// Dialect says where a text comes from, which decides how strictly it is read. All
// dialects except Cast accept the same spellings, and read them as the same values.
// They differ only for a value that has too many digits, or a time that is implausible
// in a message.
type Dialect uint8

// Each dialect is one way by which text reaches a column.
const (
	// Message is a field of an event. Digits that a Decimal cannot keep are refused, and so are
	// the times that are more likely a mistake of unit: see [TimeReader].
	Message Dialect = iota
	// Statement is a value of INSERT, or a parameter. As in ClickHouse, a Decimal
	// drops the digits that it cannot keep.
	Statement
	// Mapping is a value that a pipeline's expression gives to a column. A Decimal
	// rounds the digits that it cannot keep to the nearest value, with halves away
	// from zero.
	Mapping
	// Cast is a string that SQL converts or compares. It has only the spellings that ClickHouse takes there.
	Cast
)

// Parse reads the plain text that [Append] writes, as SQL's conversions do.
func Parse(dst *column.Vector, s []byte) error { return Cast.Read(dst, s) }

// TryParse is like [Parse], but only reports success, and so spends nothing on wording a failure.
func TryParse(dst *column.Vector, s []byte) bool {
	if dst.Type.Layout() == column.Nested {
		return ParseQuoted(dst, s) == nil
	}
	return Cast.readScalar(dst, s) == nil
}

// Read appends the value that s spells in dst's type, or else nothing. A value out of the type's
// range is an error. The mark for NULL differs between formats, so it is read only inside arrays,
// maps and tuples.
func (d Dialect) Read(dst *column.Vector, s []byte) error {
	if dst.Type.Layout() == column.Nested {
		return d.readQuoted(dst, s)
	}
	return explain(d.readScalar(dst, s), dst.Type, s)
}

// ReadNumber reads a number or a Bool of a message. Its error continues a sentence that starts with the value.
func ReadNumber(dst *column.Vector, s []byte) error { return Message.readNumber(dst, s) }

// MeansNull reports whether s stands for NULL: s is blank, t is Nullable, and a blank
// is not a value of t, as it is of a String.
func MeansNull(t *column.Type, s []byte) bool {
	if !t.Nullable || t.Kind == column.String || t.Kind == column.FixedString || len(bytes.TrimSpace(s)) > 0 {
		return false
	}
	_, isMember := memberNamed(t, s)
	return !isMember
}

func (d Dialect) readScalar(dst *column.Vector, s []byte) error {
	switch t := dst.Type; {
	case d != Cast && MeansNull(t, s):
		dst.AppendDefault()
		return nil
	case t.IsNumber():
		return d.readNumber(dst, s)
	case t.IsTime():
		reader := d.timeReader(t)
		return reader.Read(dst, s)
	}
	switch dst.Type.Kind {
	case column.String, column.FixedString, column.AggregateFunction:
		return parseString(dst, s)
	case column.Enum8, column.Enum16:
		return parseMember(dst, s)
	case column.IPv4, column.IPv6:
		return parseAddress(dst, s)
	case column.UUID:
		return parseUUID(dst, s)
	case column.Interval:
		return parseInteger(dst, s)
	}
	return errMalformed
}

// parseString appends s. A FixedString is padded with zero bytes.
func parseString(dst *column.Vector, s []byte) error {
	size := len(s)
	if dst.Type.Kind == column.FixedString {
		size = dst.Type.Size
	}
	if len(s) > min(size, column.MaxSpan) {
		return RangeError{dst.Type}
	}
	dst.AppendWord(column.Span(len(dst.Data), size))
	dst.Data = append(append(dst.Data, s...), make([]byte, size-len(s))...)
	return nil
}

func memberNamed(t *column.Type, name []byte) (value int16, ok bool) {
	for _, member := range t.Enum {
		if member.Name == string(name) {
			return member.Value, true
		}
	}
	return 0, false
}

// parseMember reads an enum's member by its name or by its number.
func parseMember(dst *column.Vector, s []byte) error {
	if value, ok := memberNamed(dst.Type, s); ok {
		dst.AppendWord(uint64(value))
		return nil
	}
	if parseInteger(dst, s) != nil {
		return errMalformed
	}
	return nil
}
