package jsonrows

import (
	"bytes"
	"errors"
	"slices"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/swar"
)

// unescaped holds, for each character but u that may follow a backslash, the byte that the two stand for.
var unescaped = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// SkipString checks the syntax of the string whose opening quote is at i, and returns the position after the
// closing quote.
func (d *Decoder) SkipString(b []byte, i int) int {
	marked := d.stops.Describes(b)
	if !marked {
		if end := i + 1 + shortRun(b, i+1); b[end] == '"' {
			return end + 1
		}
	}
	for i++; ; {
		if marked {
			i = d.stops.Next(i)
		} else {
			i = nextStop(b, i)
		}
		switch {
		case b[i] == '"':
			return i + 1
		case b[i] != '\\':
			return d.expected("a closing quote, or an escape in place of a control character,", i)
		case isEscape(b, i):
			// The digits of a \u escape are passed as ordinary text.
			i += len(`\n`)
		default:
			return d.expected(`an escape such as \n or \u00e9`, i)
		}
	}
}

// isEscape reports whether the backslash at i starts a valid escape.
func isEscape(b []byte, i int) bool {
	return unescaped[b[i+1]] != 0 || unicodeEscape(b[i:]) >= 0
}

// unicodeEscape returns the value of the \u escape that b starts with, or -1.
func unicodeEscape(b []byte) (r rune) {
	if len(b) < len(`\u0000`) || b[0] != '\\' || b[1] != 'u' {
		return -1
	}
	for _, c := range b[2:6] {
		switch {
		case swar.IsDigit(c):
			r = r<<4 | rune(c-'0')
		case (c|0x20)-'a' < 6:
			r = r<<4 | rune((c|0x20)-'a'+10)
		default:
			return -1
		}
	}
	return r
}

var errNotUTF8 = errors.New("is not valid UTF-8, or has half of a \\u surrogate pair; send text as UTF-8, and other bytes as base64")

// Unquote returns the text of the string at i. The text is valid until the next call, and its capacity is at
// least 16 bytes. If plain is set, the text is ASCII.
func (d *Decoder) Unquote(b []byte, i int) (text []byte, plain bool, end int) {
	end = PlainRun(b, i+1)
	if b[end] == '"' {
		return b[i+1 : end], true, end + 1
	}
	end = d.SkipString(b, i)
	if end == failed {
		return nil, false, failed
	}
	text = b[i+1 : end-1]
	if bytes.IndexByte(text, '\\') < 0 {
		return text, false, end
	}
	d.scratch = slices.Grow(unescape(d.scratch[:0], text), headSize)
	return d.scratch, false, end
}

// unescape appends the text of a string whose syntax has been checked.
func unescape(dst, s []byte) []byte {
	for len(s) > 0 {
		n := bytes.IndexByte(s, '\\')
		if n < 0 {
			return append(dst, s...)
		}
		dst, s = append(dst, s[:n]...), s[n:]
		if s[1] != 'u' {
			dst, s = append(dst, unescaped[s[1]]), s[2:]
			continue
		}
		r := unicodeEscape(s)
		s = s[len(`\u0000`):]
		if pair := utf16.DecodeRune(r, unicodeEscape(s)); pair != utf8.RuneError {
			r, s = pair, s[len(`\u0000`):]
		}
		dst = decode.AppendRune(dst, r)
	}
	return dst
}

// stringStops marks the quotes, backslashes and control characters in w.
func stringStops(w uint64) uint64 {
	// Flipping bit 1 moves the quote next to the control characters, so one test finds both.
	return (((w ^ 0x02*swar.Ones) - 0x21*swar.Ones) | ((w ^ '\\'*swar.Ones) - swar.Ones)) &^ w & swar.Highs
}

// nextStop returns the position of the first quote, backslash or control character from i on.
func nextStop(b []byte, i int) int {
	for ; ; i += 8 {
		if marks := stringStops(swar.Load(b, i)); marks != 0 {
			return i + swar.FirstMark(marks)
		}
	}
}

// shortRun returns the distance from i to the next quote, backslash or control character, up to 16 bytes. It
// has no branch, because the lengths of strings are hard to predict.
func shortRun(b []byte, i int) int {
	n := swar.FirstMark(stringStops(swar.Load(b, i)))
	return n + n>>3*swar.FirstMark(stringStops(swar.Load(b, i+8)))
}

// plainBytes counts the bytes of w before the first quote, backslash, control character or non-ASCII byte.
func plainBytes(w uint64) int { return swar.FirstMark(stringStops(w) | w&swar.Highs) }

// PlainRun returns the position of the first quote, backslash, control character or non-ASCII byte from i on.
func PlainRun(b []byte, i int) int {
	for {
		w := swar.Load(b, i)
		if marks := stringStops(w) | w&swar.Highs; marks != 0 {
			return i + swar.FirstMark(marks)
		}
		i += 8
	}
}
