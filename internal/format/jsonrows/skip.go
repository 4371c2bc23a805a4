package jsonrows

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/swar"
)

// failed is the position that a reading function returns when it could not read a value.
const failed = swar.Failed

// MaxDepth is how deeply objects and arrays may nest. It bounds the stack, and also how often a sequence of
// unclosed rows is scanned again.
const MaxDepth = 128

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '\r' }

// SkipSpace returns the first position from i on that is not white space.
func SkipSpace(b []byte, i int) int {
	for b[i] <= ' ' && isSpace(b[i]) {
		i++
	}
	return i
}

const (
	// These constants are JSON's literals as [swar.Load] returns them.
	nullWord  = 'n' | 'u'<<8 | 'l'<<16 | 'l'<<24
	trueWord  = 't' | 'r'<<8 | 'u'<<16 | 'e'<<24
	falseWord = 'f' | 'a'<<8 | 'l'<<16 | 's'<<24 | 'e'<<32
)

func isNull(b []byte, i int) bool { return uint32(swar.Load(b, i)) == nullWord }

// Skip checks the syntax of the value at i, and returns the position after it.
func (d *Decoder) Skip(b []byte, i int) int {
	switch w := swar.Load(b, i); {
	case byte(w) == '"':
		return d.SkipString(b, i)
	case swar.IsDigit(byte(w)) || byte(w) == '-':
		return d.skipNumber(b, i)
	case uint32(w) == nullWord || uint32(w) == trueWord:
		return i + len("null")
	case w&swar.LowBytes(len("false")) == falseWord:
		return i + len("false")
	case byte(w) == '[':
		return d.List(b, i, ']', func(i int) int { return d.Skip(b, i) })
	case byte(w) == '{':
		return d.List(b, i, '}', func(i int) int {
			i = d.Colon(b, d.SkipKey(b, i))
			if i == failed {
				return failed
			}
			return d.Skip(b, i)
		})
	}
	return d.skipNonFinite(b, i, "a value")
}

// skipNonFinite skips NaN, Infinity or Inf in any letter case. JSON has no such words, but Python, Jackson and
// others write them. The caller has already skipped a minus sign. For any other text, skipNonFinite records
// that wanted was expected.
func (d *Decoder) skipNonFinite(b []byte, i int, wanted string) int {
	start := i
	if b[i] == '+' && (i == 0 || b[i-1] != '-') {
		start++
	}
	end := start
	for (b[end]|0x20)-'a' < 26 {
		end++
	}
	for _, word := range [...]string{"nan", "inf", "infinity"} {
		if strings.EqualFold(alias.String(b[start:end]), word) {
			return end
		}
	}
	return d.expected(wanted, i)
}

// List calls item at each element of the array, or at each key of the object, that opens at i. The function
// item returns the position after the element or the key's value, or [swar.Failed].
func (d *Decoder) List(b []byte, i int, closer byte, item func(i int) int) int {
	d.Depth++
	if d.Depth > MaxDepth {
		return d.expected(wantShallow, i)
	}
	for i = SkipSpace(b, i+1); b[i] != closer; {
		i = item(i)
		if i == failed {
			return failed
		}
		i = SkipSpace(b, i)
		if b[i] == closer {
			break
		} else if b[i] != ',' {
			return d.expected("a comma or a closing bracket", i)
		}
		i = SkipSpace(b, i+1)
		if b[i] == closer {
			return d.expected("another item after the comma", i)
		}
	}
	d.Depth--
	return i + 1
}

const wantKey = "a key in double quotes"

// SkipKey is like SkipString, but first checks that a string starts at i.
func (d *Decoder) SkipKey(b []byte, i int) int {
	if b[i] != '"' {
		return d.expected(wantKey, i)
	}
	return d.SkipString(b, i)
}

// Colon goes from the end of a key to the start of the key's value. If i is [swar.Failed], so is the result.
func (d *Decoder) Colon(b []byte, i int) int {
	if i == failed {
		return failed
	}
	i = SkipSpace(b, i)
	if b[i] != ':' {
		return d.expected("a colon", i)
	}
	return SkipSpace(b, i+1)
}

func (d *Decoder) skipNumber(b []byte, i int) int {
	if b[i] == '-' {
		i++
	}
	first, end := i, swar.SkipDigits(b, i)
	if end-i > 1 && b[i] == '0' {
		return d.expected("a number without leading zeros", i)
	}
	if end > i && b[end] == '.' {
		i = end + 1
		end = swar.SkipDigits(b, i)
	}
	if end > i && b[end]|0x20 == 'e' {
		i = end + 1
		if b[i] == '+' || b[i] == '-' {
			i++
		}
		end = swar.SkipDigits(b, i)
	}
	if end == i && i == first {
		return d.skipNonFinite(b, i, "a digit")
	}
	if end == i {
		return d.expected("a digit", i)
	}
	return end
}

// escapes lists the characters that may follow a backslash, and escaped lists the bytes that they stand for.
const (
	escapes = `"\/bfnrt`
	escaped = "\"\\/\b\f\n\r\t"
)

// SkipString checks the syntax of the string whose opening quote is at i, and returns the position after the
// closing quote.
func (d *Decoder) SkipString(b []byte, i int) int {
	if end := i + 1 + shortRun(b, i+1); b[end] == '"' {
		return end + 1
	}
	for i++; ; {
		marks := stringStops(swar.Load(b, i))
		if marks == 0 {
			i += 8
			continue
		}
		switch i += swar.FirstMark(marks); {
		case b[i] == '"':
			return i + 1
		case b[i] != '\\':
			return d.expected("a closing quote, or an escape in place of a control character,", i)
		case strings.IndexByte(escapes, b[i+1]) >= 0:
			i += len(`\n`)
		case unicodeEscape(b[i:]) >= 0:
			i += len(`\u0000`)
		default:
			return d.expected(`an escape such as \n or \u00e9`, i)
		}
	}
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
			dst, s = append(dst, escaped[strings.IndexByte(escapes, s[1])]), s[2:]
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

// shortRun returns the distance from i to the next quote, backslash or control character, up to 16 bytes. It
// has no branch, because the lengths of strings are hard to predict.
func shortRun(b []byte, i int) int {
	n := swar.FirstMark(stringStops(swar.Load(b, i)))
	return n + n>>3*swar.FirstMark(stringStops(swar.Load(b, i+8)))
}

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
