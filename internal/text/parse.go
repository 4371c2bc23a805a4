package text

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/fault"
)

// problem is why a text is not a value. Only [Parse] spends time on wording it.
type problem uint8

const (
	none problem = iota
	malformed
	outOfRange
)

// Parse appends the value that s spells in the plain text of dst's type, or else nothing.
// A value out of the type's range is an error. The mark for NULL differs between formats,
// so it is read only inside arrays, maps and tuples.
func Parse(dst *column.Vector, s []byte) error {
	if dst.Type.Layout() == column.Nested {
		return ParseQuoted(dst, s)
	}
	return explain(parseScalar(dst, s), dst.Type, s)
}

func parseScalar(dst *column.Vector, s []byte) problem {
	switch dst.Type.Kind {
	case column.String, column.FixedString, column.AggregateFunction:
		return parseString(dst, s)
	case column.Float32, column.Float64:
		return parseFloat(dst, s)
	case column.Decimal:
		return parseDecimal(dst, s)
	case column.Bool:
		return parseBool(dst, s)
	case column.Enum8, column.Enum16:
		return parseMember(dst, s)
	case column.Date, column.Date32:
		return parseDate(dst, s)
	case column.DateTime, column.DateTime64:
		return parseTime(dst, s)
	case column.IPv4, column.IPv6:
		return parseAddress(dst, s)
	case column.UUID:
		return parseUUID(dst, s)
	case column.Nothing, column.Array, column.Map, column.Tuple:
		return malformed
	default:
		return parseInteger(dst, s)
	}
}

func parseString(dst *column.Vector, s []byte) problem {
	size := len(s)
	if dst.Type.Kind == column.FixedString {
		size = dst.Type.Size
	}
	if len(s) > min(size, column.MaxSpan) {
		return outOfRange
	}
	dst.AppendWord(column.Span(len(dst.Data), size))
	dst.Data = append(append(dst.Data, s...), make([]byte, size-len(s))...)
	return none
}

func parseMember(dst *column.Vector, s []byte) problem {
	for _, member := range dst.Type.Enum {
		if member.Name == string(s) {
			dst.AppendWord(uint64(member.Value))
			return none
		}
	}
	if parseInteger(dst, s) != none {
		return malformed
	}
	return none
}

func explain(p problem, t *column.Type, s []byte) error {
	const longest = 60 // Enough to recognise a value by.
	if p == none {
		return nil
	}
	shown := string(s[:min(len(s), longest)])
	if len(s) > longest {
		shown += "..."
	}
	if p == outOfRange {
		return fault.New(fault.OutOfRange, "%q is out of range for %s: use a wider type", shown, t.Plain())
	}
	return fault.New(fault.CannotParseText, "cannot read %q as %.200s: expected %s", shown, t.Plain(), example(t))
}

func example(t *column.Type) string {
	switch t.Kind {
	case column.Float32, column.Float64, column.Decimal:
		return "a number"
	case column.Bool:
		return "true or false"
	case column.Enum8, column.Enum16:
		return "one of its members"
	case column.Date, column.Date32:
		return "a date such as 2026-01-31"
	case column.DateTime, column.DateTime64:
		return "a time such as 2026-01-31 23:59:59, or Unix seconds"
	case column.IPv4:
		return "an address such as 192.0.2.1"
	case column.IPv6:
		return "an address such as 2001:db8::1"
	case column.UUID:
		return "32 hexadecimal digits, grouped 8-4-4-4-12"
	case column.String, column.FixedString, column.AggregateFunction:
		return "text in single quotes"
	case column.Array:
		return "[item, ...]"
	case column.Map:
		return "{key: value, ...}"
	case column.Tuple:
		return "(item, ...) with an item for each field"
	case column.Nothing:
		return "NULL"
	default:
		return "a whole number"
	}
}

// TryParse is like [Parse], but only reports success, and so spends nothing on wording a failure.
func TryParse(dst *column.Vector, s []byte) bool {
	if dst.Type.Layout() == column.Nested {
		return ParseQuoted(dst, s) == nil
	}
	return parseScalar(dst, s) == none
}
