package text

import "encoding/hex"

// escapes holds the letter that follows the backslash, for each byte that needs one.
var escapes = [256]byte{0: '0', '\b': 'b', '\f': 'f', '\n': 'n', '\r': 'r', '\t': 't', '\'': '\'', '\\': '\\'}

// AppendEscaped appends s with the backslash escapes of TSV and of SQL strings.
func AppendEscaped(dst, s []byte) []byte {
	start := 0
	for i, c := range s {
		if escapes[c] != 0 {
			dst = append(append(dst, s[start:i]...), '\\', escapes[c])
			start = i + 1
		}
	}
	return append(dst, s[start:]...)
}

// AppendUnescaped undoes [AppendEscaped], and reads the other escapes that ClickHouse does.
// An unknown escape keeps its backslash, so that `\d` and `\%` reach a pattern as written.
func AppendUnescaped(dst, s []byte) []byte {
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' {
			var size int
			dst, size = unescape(dst, s[i:])
			i += size - 1
		} else {
			dst = append(dst, s[i])
		}
	}
	return dst
}

// AppendUnquoted appends the contents of the quoted text that s starts with, whose mark is s[0].
// It returns the length of that text with its marks, or 0 if the quote is never closed.
func AppendUnquoted(dst, s []byte) (_ []byte, size int) {
	for i := 1; i < len(s); i++ {
		switch c := s[i]; {
		case c == '\\':
			dst, size = unescape(dst, s[i:])
			i += size - 1
		case c != s[0]:
			dst = append(dst, c)
		case i+1 < len(s) && s[i+1] == c:
			dst = append(dst, c)
			i++
		default:
			return dst, i + 1
		}
	}
	return dst, 0
}

// controls holds the control character that each letter stands for after a backslash.
var controls = [256]byte{'a': '\a', 'b': '\b', 'e': 0x1b, 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t', 'v': '\v'}

// unescape appends what the escape at the start of s stands for, and returns its length.
func unescape(dst, s []byte) ([]byte, int) {
	if len(s) < 2 {
		return append(dst, '\\'), 1
	}
	var b [1]byte
	switch c := s[1]; {
	case controls[c] != 0:
		return append(dst, controls[c]), 2
	case c == '0':
		return append(dst, 0), 2
	case c == 'N':
		return dst, 2
	case c == 'x' && len(s) >= 4 && decodeHex(b[:], s[2:4]):
		return append(dst, b[0]), 4
	case c < ' ' || c == '\\' || c == '\'' || c == '"' || c == '`' || c == '/' || c == '=':
		return append(dst, c), 2
	default:
		return append(dst, '\\', c), 2
	}
}

func decodeHex(dst, src []byte) bool {
	_, err := hex.Decode(dst, src)
	return err == nil
}
