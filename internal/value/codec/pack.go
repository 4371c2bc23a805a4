package codec

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/mergesink/mergesink/internal/base/simd"
)

// frameRows words share a base and a width. Fewer would follow outliers more closely, but
// pay the two or three bytes of a frame's header more often.
const frameRows = simd.FrameWords

// frameWidth returns the bits that each of a frame's words takes.
func frameWidth(low, high int64) int {
	if width := bits.Len64(uint64(high - low)); width <= simd.MaxPackedBits {
		return width
	}
	return 64
}

// frame is the least word of a frame, and the bits that the others need above it.
type frame struct {
	base  uint64
	width int
}

// appendPacked stores words in the frames that were measured for them.
func appendPacked(dst []byte, words []uint64, frames []frame) []byte {
	previous := uint64(0)
	for i, f := range frames {
		dst = append(binary.AppendVarint(dst, int64(f.base-previous)), byte(f.width))
		previous = f.base
		if f.width > 0 {
			dst = appendBits(dst, words[i*frameRows:min((i+1)*frameRows, len(words))], f)
		}
	}
	return dst
}

func appendBits(dst []byte, words []uint64, f frame) []byte {
	at, size := len(dst), (len(words)*f.width+7)/8
	dst = slices.Grow(dst, len(simd.Frame{}))
	out := (*simd.Frame)(dst[at : at+len(simd.Frame{})])
	if len(words) == frameRows {
		simd.Pack(out, (*[frameRows]uint64)(words), f.base, uint(f.width))
	} else {
		var padded [frameRows]uint64
		simd.Fill(padded[copy(padded[:], words):], f.base)
		simd.Pack(out, &padded, f.base, uint(f.width))
	}
	return dst[:at+size]
}

func readPacked(in *Input, words []uint64) {
	base := uint64(0)
	for len(words) > 0 && !in.failed {
		out := words[:min(frameRows, len(words))]
		words = words[len(out):]
		base += in.signed()
		width := int(in.byte())
		if width > simd.MaxPackedBits && width != 64 {
			in.Fail()
		}
		packed := in.take((len(out)*width + 7) / 8)
		switch {
		case in.failed:
		case width == 0:
			simd.Fill(out, base)
		case len(out) == frameRows && cap(packed) >= len(simd.Frame{}):
			simd.Unpack((*[frameRows]uint64)(out), (*simd.Frame)(packed[:len(simd.Frame{})]), base, uint(width))
		default:
			var padded simd.Frame
			var whole [frameRows]uint64
			copy(padded[:], packed)
			simd.Unpack(&whole, &padded, base, uint(width))
			copy(out, whole[:])
		}
	}
}
