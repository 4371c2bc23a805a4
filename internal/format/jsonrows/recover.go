package jsonrows

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/mergesink/mergesink/internal/format/decode"
)

// syntaxError records where text stopped being valid JSON, and what was expected there. The error message is
// built only if the error is reported.
type syntaxError struct {
	at   int
	want string
}

// wantShallow is the value of [syntaxError.want] when the text nests too deeply.
const wantShallow = "no more nesting"

// expected records a syntax error, and returns failed.
func (d *Decoder) expected(want string, at int) int {
	d.syntax = syntaxError{at, want}
	return failed
}

var (
	errCutOff = errors.New("the row's JSON is cut off; check for a size limit or a raw line break where it was written")
	// ErrTooDeep is the error for a row that nests deeper than [MaxDepth].
	ErrTooDeep = fmt.Errorf("the row's JSON nests deeper than the limit of %d; flatten it", MaxDepth)
)

// explain returns the error message for f, which is in the row from start to end.
func (f syntaxError) explain(b []byte, start, end int) error {
	switch {
	case f.want == wantShallow && f.at < end:
		return ErrTooDeep
	case f.at >= end:
		return errCutOff
	}
	const shown = 16
	return fmt.Errorf("the row is not valid JSON: expected %s at byte %d, but found %q; fix the program that wrote it",
		f.want, f.at-start+1, b[f.at:min(end, f.at+shown)])
}

// endsRow reports whether the text at i can follow a whole row. If it cannot, the value before i may be only
// the front of a damaged row, as in {"a":1},"b":2}.
func endsRow(b []byte, i int, inArray bool) bool {
	for ; i < len(b); i++ {
		switch b[i] {
		case ' ', '\t':
		case ',':
			if inArray {
				return true
			}
		case ']':
			return inArray
		case '{', '[', '\n', '\r', 0, recordSeparator, decode.EndOfFile, decode.ByteOrderMark[0]:
			return true
		default:
			return false
		}
	}
	return true
}

// brokenRowEnd guesses the end of a row that is not valid JSON, so that the reject includes no good row. The
// row ends where its brackets close on its first line, or else with that line. A pretty-printed row also
// includes its further lines.
func brokenRowEnd(b []byte, start int, inArray bool) int {
	end, closed := closeOnLine(b, start, inArray)
	if closed {
		return end
	}
	line := bytes.TrimRight(b[start:end], " \t")
	if last := line[len(line)-1]; last != '{' && last != '[' && last != ',' {
		return end
	}
	return prettyRowEnd(b, end, start-len(bytes.TrimRight(b[:start], " \t[")))
}

// closeOnLine returns where the brackets of the row at start close, or else the end of its line.
func closeOnLine(b []byte, start int, inArray bool) (end int, closed bool) {
	depth, quoted, escaped := 0, false, false
	for i := start; i < len(b); i++ {
		switch c := b[i]; {
		case c == '\n' || c == '\r':
			return i, false
		case escaped:
			escaped = false
		case c == '"':
			quoted = !quoted
		case quoted:
			escaped = c == '\\'
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
			if depth == 0 && endsRow(b, i+1, inArray) {
				return i + 1, true
			}
		case c == ',' && depth == 0 && inArray:
			return i, true
		}
	}
	return len(b), false
}

// prettyRowEnd returns the end of a pretty-printed row whose first line has the given indentation and stops at
// end.
func prettyRowEnd(b []byte, end, indent int) int {
	for {
		first := len(b) - len(bytes.TrimLeft(b[end:], " \t\r\n"))
		if first == len(b) {
			return end
		}
		deeper := first-len(bytes.TrimRight(b[:first], " \t")) > indent
		if !deeper && b[first] == '}' {
			return first + 1
		} else if !deeper && b[first] != '"' {
			return end
		}
		length := bytes.IndexAny(b[first:], "\r\n")
		if length < 0 {
			return len(b)
		}
		end = first + length
	}
}
