package text

import (
	"encoding/binary"
	"encoding/hex"

	"github.com/mergesink/mergesink/column"
)

// UUIDSize is the length of a UUID's text with its dashes.
const UUIDSize = 36

// uuidGroups gives, for each dash-separated group of a UUID's text, the range of
// stored bytes that holds it. The two halves of a UUID are stored swapped.
var uuidGroups = [...]struct{ start, end int }{{8, 12}, {12, 14}, {14, 16}, {0, 2}, {2, 8}}

func appendUUID(dst, id []byte) []byte {
	for _, group := range uuidGroups {
		dst = append(hex.AppendEncode(dst, id[group.start:group.end]), '-')
	}
	return dst[:len(dst)-1]
}

// parseUUID reads a UUID with all of its dashes, or with none.
func parseUUID(dst *column.Vector, s []byte) error {
	load := binary.LittleEndian.Uint64
	if len(s) == UUIDSize && ReadUUID(dst, (*[UUIDSize]byte)(s)) ||
		len(s) == 32 && storeUUID(dst, load(s), load(s[8:]), load(s[16:]), load(s[24:])) {
		return nil
	}
	return errMalformed
}

// ReadUUID appends the UUID that s spells with dashes. It appends nothing and returns false for any other text.
func ReadUUID(dst *column.Vector, s *[UUIDSize]byte) bool {
	four := func(at int) uint64 { return uint64(binary.LittleEndian.Uint32(s[at:])) }
	return s[8] == '-' && s[13] == '-' && s[18] == '-' && s[23] == '-' &&
		storeUUID(dst, binary.LittleEndian.Uint64(s[:]), four(9)|four(14)<<32, four(19)|four(24)<<32, binary.LittleEndian.Uint64(s[28:]))
}

// storeUUID appends the UUID whose 32 hexadecimal digits are in four words. It appends nothing and returns false
// if some byte is not such a digit.
func storeUUID(dst *column.Vector, a, b, c, d uint64) bool {
	if hexDigits(a)&hexDigits(b)&hexDigits(c)&hexDigits(d)&highBits != highBits {
		return false
	}
	dst.AppendWord(column.Span(len(dst.Data), 16))
	data := binary.LittleEndian.AppendUint64(dst.Data, hexBytes(c)|hexBytes(d)<<32)
	dst.Data = binary.LittleEndian.AppendUint64(data, hexBytes(a)|hexBytes(b)<<32)
	return true
}

// Multiplying a byte by eachByte repeats it eight times.
const (
	eachByte = 0x0101010101010101
	highBits = 0x80 * eachByte
)

// hexDigits returns a word in which all eight high bits are set only if w holds eight hexadecimal digits. Adding
// 0x80-c to an ASCII byte sets its high bit if the byte is at least c.
func hexDigits(w uint64) uint64 {
	lower := w | 0x20*eachByte
	digits := (w + (0x80-'0')*eachByte) &^ (w + (0x7f-'9')*eachByte)
	letters := (lower + (0x80-'a')*eachByte) &^ (lower + (0x7f-'f')*eachByte)
	return (digits | letters) &^ w
}

// hexBytes returns the four bytes that the eight hexadecimal digits in w spell. The first is the lowest.
func hexBytes(w uint64) uint64 {
	// Only letters have bit 6 set, and their low four bits are 9 less than their value.
	w = w&(0x0f*eachByte) + (w>>6&eachByte)*9
	w = (w<<4 | w>>8) & 0x00ff00ff00ff00ff
	w = (w | w>>8) & 0x0000ffff0000ffff
	return (w | w>>16) & 0xffffffff
}
