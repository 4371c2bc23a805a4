package jsonscan

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// Stops has a bit for each byte of a text, which is set where the plain text of a string would stop: at a
// quote, a backslash or a control character. The end of a string then takes one load to find.
type Stops struct {
	// text is the address of the text, or nil.
	text *byte
	bits []byte
}

// Mark makes s describe text, which must end with a block of zero bytes, and must not change until Forget.
// Without vector instructions, marking costs more than it saves, so Mark does nothing.
func (s *Stops) Mark(text []byte) {
	if len(kernels) > 1 {
		s.markWith(&kernels[0], text)
	}
}

func (s *Stops) markWith(k *kernel, text []byte) {
	// Next loads eight bytes at a time, so it needs that many after the last bit.
	size := len(text) &^ (BlockSize - 1)
	s.text, s.bits = &text[0], slices.Grow(s.bits[:0], size/8+8)[:size/8+8]
	k.markStops(s.bits, text[:size])
}

// Forget makes s describe no text.
func (s *Stops) Forget() {
	// This limit stops one large text from holding memory for good.
	const kept = 256 << 10
	s.text = nil
	if cap(s.bits) > kept {
		s.bits = nil
	}
}

// Describes reports whether s describes text.
func (s *Stops) Describes(text []byte) bool { return s.text == &text[0] }

// Next returns the position of the first stop from i on.
func (s *Stops) Next(i int) int {
	// The shift leaves at least 57 bits of each load.
	for ; ; i += 57 {
		at := i >> 3
		if w := binary.LittleEndian.Uint64(s.bits[at:at+8:at+8]) >> (i & 7); w != 0 {
			return i + bits.TrailingZeros64(w)
		}
	}
}

// markStopsPortable sets the bits for text, whose length is a positive multiple of BlockSize.
func markStopsPortable(stops, text []byte) {
	for at := 0; at < len(text); at += BlockSize {
		c := classify((*[BlockSize]byte)(text[at:]))
		binary.LittleEndian.PutUint64(stops[at/8:], c.quotes|c.backslashes()|c.controls)
	}
}
