package decode

import (
	"bytes"
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"
)

// ByteOrderMark is the UTF-8 form of the mark that some programs put at the start of a text.
const ByteOrderMark = "\ufeff"

// AsUTF8 converts a message in UTF-16 or UTF-32 to a new slice in UTF-8, and returns any other message
// unchanged. It recognises those encodings by a byte-order mark, or by the zero bytes beside a first character
// that can start JSON.
func AsUTF8(message []byte) []byte {
	if len(message) < 4 {
		return message
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(message)%4 == 0 && opensText(order.Uint32(message)) {
			return FromWide(message, 4, order)
		}
		if opensText(uint32(order.Uint16(message))) {
			return fromUTF16(message, order)
		}
	}
	return message
}

// opensText reports whether r is a byte-order mark, an opening bracket or white space.
func opensText(r uint32) bool {
	return r == 0xfeff || r < utf8.RuneSelf && bytes.IndexByte([]byte("{[ \t\r\n"), byte(r)) >= 0
}

// notText replaces a character that could not be decoded. This byte is never valid UTF-8, so a field that
// holds it is refused.
const notText = 0xff

// AppendRune appends r in UTF-8. For an invalid r, it appends a byte that is never valid UTF-8.
func AppendRune(dst []byte, r rune) []byte {
	if !utf8.ValidRune(r) {
		return append(dst, notText)
	}
	return utf8.AppendRune(dst, r)
}

func fromUTF16(src []byte, order binary.ByteOrder) []byte {
	dst := make([]byte, 0, len(src))
	for ; len(src) >= 2; src = src[2:] {
		r := rune(order.Uint16(src))
		if utf16.IsSurrogate(r) && len(src) >= 4 {
			if pair := utf16.DecodeRune(r, rune(order.Uint16(src[2:]))); pair != utf8.RuneError {
				r, src = pair, src[2:]
			}
		}
		dst = AppendRune(dst, r)
	}
	// One byte may be left over, when a producer has split UTF-16 text at newline bytes.
	return append(dst, src...)
}

// FromWide converts UTF-16 (width 2) or UTF-32 (width 4) to a new slice in UTF-8.
func FromWide(src []byte, width int, order binary.ByteOrder) []byte {
	if width == 2 {
		return fromUTF16(src, order)
	}
	dst := make([]byte, 0, len(src)/2)
	for ; len(src) >= 4; src = src[4:] {
		dst = AppendRune(dst, rune(order.Uint32(src)))
	}
	return dst
}

// WideForm recognises UTF-16 and UTF-32 by a byte-order mark, or by the zero bytes beside a first character in
// Latin-1. It returns the bytes in a code unit, which is 0 for any other text.
func WideForm(start []byte) (width int, order binary.ByteOrder) {
	if len(start) < 2 || start[0] != 0 && start[1] != 0 && start[0] < 0xfe {
		return 0, nil
	}
	opens := func(r uint32) bool { return r == 0xfeff || r > 0 && r <= 0xff }
	for _, order := range [...]binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(start) >= 4 && opens(order.Uint32(start)) {
			return 4, order
		} else if opens(uint32(order.Uint16(start))) {
			return 2, order
		}
	}
	return 0, nil
}

// MarkBroken changes, in place, each replacement character that a charset's decoder wrote into invalid UTF-8,
// so that a field which holds it is refused.
func MarkBroken(text []byte) []byte {
	for rest := text; ; {
		at := bytes.Index(rest, []byte(string(utf8.RuneError)))
		if at < 0 {
			return text
		}
		rest[at], rest = notText, rest[at+1:]
	}
}

// EndOfFile is the Ctrl-Z with which some Windows programs end a text file.
const EndOfFile = 0x1a
