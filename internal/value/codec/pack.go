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

// frameWidth returns how many bits each word takes in a frame whose words range from
// low to high.
func frameWidth(low, high int64) int {
	if width := bits.Len64(uint64(high - low)); width <= simd.MaxPackedBits {
		return width
	}
	return 64
}

// frame describes how frameRows words are packed: base is the least of them, and width
// is the bits that each needs above base.
type frame struct {
	base  uint64
	width int
}

// appendPacked bit-packs words in the frames that measure chose for them. Each frame's
// header holds its width, and its base as a difference from the previous base.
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

// appendBits packs the words of one frame. A short last frame is padded for packing,
// but the padding is not stored.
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

// readPacked fills words from what appendPacked stored. It unpacks a whole frame in
// place if the input's buffer has room for the loads past the frame's end, and
// otherwise through a copy.
func readPacked(in *Input, words []uint64) {
	base := uint64(0)
	for len(words) > 0 && !in.Failed() {
		out := words[:min(frameRows, len(words))]
		words = words[len(out):]
		base += in.r.Varint()
		width := int(in.byte())
		if width > simd.MaxPackedBits && width != 64 {
			in.Fail()
		}
		packed := in.r.Bytes((len(out)*width + 7) / 8)
		switch {
		case in.Failed():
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
