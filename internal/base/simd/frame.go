package simd

import "encoding/binary"

const (
	// FrameWords is how many words are unpacked at a time.
	FrameWords = 128
	// MaxPackedBits is the greatest packed width below 64. A wider value could span
	// nine bytes, which one load cannot read.
	MaxPackedBits = 56
)

// Frame is a buffer for FrameWords packed values. It has room for the greatest width
// and for one more load, so that unpacking needs no bounds checks.
type Frame [8*FrameWords + 8]byte

// load returns at least MaxPackedBits bits, starting at the given bit. The modulo
// changes nothing, but lets the compiler drop the bounds check.
func (f *Frame) load(bit uint) uint64 {
	return binary.LittleEndian.Uint64(f[bit/8%(8*FrameWords):]) >> (bit % 8)
}

func (f *Frame) store(bit uint, word uint64) {
	binary.LittleEndian.PutUint64(f[bit/8%(8*FrameWords):], word)
}

// Pack stores each word minus base in width bits, which the difference must fit. It is
// the inverse of [Unpack]. It writes several values with each store, and has no branch
// that depends on where they fall.
func Pack(out *Frame, words *[FrameWords]uint64, base uint64, width uint) {
	var pending uint64 // pending holds the bits of the last byte, which is not full yet.
	bit, w := uint(0), width&63
	put := func(values uint64, bits uint) {
		pending |= values << (bit % 8)
		out.store(bit, pending)
		pending >>= (bit%8 + bits) &^ 7 & 63
		bit += bits
	}
	switch {
	case width <= MaxPackedBits/4:
		for i := uint(0); i < FrameWords-3; i += 4 {
			put((words[i]-base)|((words[i+1]-base)|((words[i+2]-base)|(words[i+3]-base)<<w)<<w)<<w, 4*width)
		}
	case width <= MaxPackedBits/2:
		for i := uint(0); i < FrameWords-1; i += 2 {
			put((words[i]-base)|(words[i+1]-base)<<w, 2*width)
		}
	case width <= MaxPackedBits:
		for _, word := range words {
			put(word-base, width)
		}
	default:
		for i, word := range words {
			out.store(64*uint(i), word-base)
		}
	}
}

// Unpack adds base to each value of a frame. The width is 64, or at most [MaxPackedBits].
func Unpack(out *[FrameWords]uint64, packed *Frame, base uint64, width uint) {
	if width > MaxPackedBits || !unpackWide(out, packed, base, width) {
		unpack(out, packed, base, width)
	}
}

// unpack is the portable form of Unpack. It takes as many values from each load as are
// sure to be in it.
func unpack(out *[FrameWords]uint64, packed *Frame, base uint64, width uint) {
	mask, w := uint64(1)<<width-1, width&63
	switch {
	case width <= MaxPackedBits/4:
		for i := uint(0); i < FrameWords-3; i += 4 {
			a := packed.load(i * width)
			b := a >> w
			c := b >> w
			out[i], out[i+1], out[i+2], out[i+3] = base+a&mask, base+b&mask, base+c&mask, base+c>>w&mask
		}
	case width <= MaxPackedBits/2:
		for i := uint(0); i < FrameWords-1; i += 2 {
			a := packed.load(i * width)
			out[i], out[i+1] = base+a&mask, base+a>>w&mask
		}
	default:
		for i := range out {
			out[i] = base + packed.load(uint(i)*width)&mask
		}
	}
}
