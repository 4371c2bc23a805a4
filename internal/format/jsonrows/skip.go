package jsonrows

import (
	"strings"

	"github.com/mergesink/mergesink/internal/base/alias"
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

// isShortInteger reports whether the n digits that w starts with are a whole number of JSON, and leave room in w
// for the byte that ends it.
func isShortInteger(w uint64, n int) bool {
	next := byte(w >> (8 * n & 63))
	return uint(n-1) < 7 && (byte(w) != '0' || n == 1) && next != '.' && next|0x20 != 'e'
}

// Skip checks the syntax of the value at i, and returns the position after it.
func (d *Decoder) Skip(b []byte, i int) int {
	switch w := swar.Load(b, i); {
	case byte(w) == '"':
		return d.SkipString(b, i)
	case swar.IsDigit(byte(w)) || byte(w) == '-':
		if n := swar.LeadingDigits(w); isShortInteger(w, n) {
			return i + n
		}
		return d.skipNumber(b, i)
	case uint32(w) == nullWord || uint32(w) == trueWord:
		return i + len("null")
	case w&swar.LowBytes(len("false")) == falseWord:
		return i + len("false")
	case byte(w) == '[':
		return d.List(b, i, ']', func(i int) int {
			d.avoidable += skipCost
			return d.Skip(b, i)
		})
	case byte(w) == '{':
		return d.List(b, i, '}', func(i int) int {
			d.avoidable += 2 * skipCost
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
