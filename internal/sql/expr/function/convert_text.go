package function

import (
	"bytes"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
	"github.com/mergesink/mergesink/internal/value/text"
)

// parsing reads strings. Each goes through a vector of its own, which a failure may cut back.
func (c conversion) parsing() kernel.Kernel {
	return kernel.EachRow(func(f *frame, row int) error {
		if f.Args[0].IsNull(row) {
			return errSkipped
		}
		value := kernel.State[*column.Vector](f)
		if *value == nil {
			*value = column.NewVector(c.to)
		}
		(*value).Reset()
		if err := c.parse(*value, c.trimmed(f.Args[0].Bytes(row))); err != nil {
			return err
		}
		f.Out.AppendRange(*value, 0, 1)
		return nil
	})
}

// tryParsing gives NULL, or else zero, for a string that is not a value of the type.
func (c conversion) tryParsing(null bool) *bound {
	c.strict, c.quiet = true, true
	return forgiving(&bound{Type: c.to.WithNullable(null), Run: c.parsing()})
}

// errSkipped fails a row at no cost, where nobody will see the failure.
var errSkipped = fault.New(fault.CannotConvert, "cannot convert the value")

// trimmed drops a FixedString's padding, and the time of day after a date.
func (c conversion) trimmed(s []byte) []byte {
	const dateLength = len("2026-01-31")
	if c.from.Kind == column.FixedString && c.to.Kind != column.FixedString {
		s = bytes.TrimRight(s, "\x00")
	}
	if c.to.IsTime() && !hasClock(c.to) && len(s) > dateLength && (s[dateLength] == ' ' || s[dateLength] == 'T') {
		s = s[:dateLength]
	}
	return s
}

func (c conversion) parse(dst *column.Vector, s []byte) error {
	if c.mapping {
		return text.Mapping.Read(dst, s)
	}
	ambiguous := hasClock(c.to) && isShortNumber(s)
	if c.quiet {
		if ambiguous || !text.TryParse(dst, s) {
			return errSkipped
		}
		return nil
	}
	if ambiguous {
		return fault.New(fault.CannotParseText, "%.40q could be a date or Unix seconds: write a time such as 2026-01-31 23:59:59, or convert it to a number first", s)
	}
	if c.to.IsInteger() && c.to.Kind != column.Bool && !c.strict {
		if word, ok := parseWrapping(s, isSigned(c.to)); ok {
			dst.AppendWord(wrap(word, c.to))
			return nil
		}
	}
	return text.Parse(dst, s)
}

// isShortNumber reports whether s has fewer digits before any point than ClickHouse takes for a Unix time.
func isShortNumber(s []byte) bool {
	const fewestDigits = 9
	whole, _, _ := bytes.Cut(s, []byte("."))
	_, number := parseWrapping(whole, true)
	return number && len(whole) < fewestDigits
}

// parseWrapping reads an integer of any length, keeping its low 64 bits.
func parseWrapping(s []byte, signed bool) (word uint64, ok bool) {
	negative := signed && len(s) > 0 && s[0] == '-'
	if negative || len(s) > 0 && s[0] == '+' {
		s = s[1:]
	}
	for _, c := range s {
		if c-'0' > 9 {
			return 0, false
		}
		word = word*10 + uint64(c-'0')
	}
	if negative {
		word = -word
	}
	return word, len(s) > 0
}
