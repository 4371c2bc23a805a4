package simd

import "encoding/binary"

// UUID converts a UUID's text with its dashes to its 16 bytes, with the two halves swapped. It returns false for
// any other text, and dst then means nothing.
func UUID(dst *[16]byte, s *[36]byte) bool {
	if s[8] != '-' || s[13] != '-' || s[18] != '-' || s[23] != '-' {
		return false
	}
	return uuidDigits(dst, s)
}

// uuidDigitsPortable is like UUID, but does not check the dashes.
func uuidDigitsPortable(dst *[16]byte, s *[36]byte) bool {
	four := func(at int) uint64 { return uint64(binary.LittleEndian.Uint32(s[at:])) }
	a, b, c, d := binary.LittleEndian.Uint64(s[:]), four(9)|four(14)<<32, four(19)|four(24)<<32, binary.LittleEndian.Uint64(s[28:])
	binary.LittleEndian.PutUint64(dst[:], hexBytes(c)|hexBytes(d)<<32)
	binary.LittleEndian.PutUint64(dst[8:], hexBytes(a)|hexBytes(b)<<32)
	return hexDigits(a)&hexDigits(b)&hexDigits(c)&hexDigits(d)&highBits == highBits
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
