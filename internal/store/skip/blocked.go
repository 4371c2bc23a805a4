package skip

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
)

const (
	// BlockBytes is the size of a block of a [BlockedBloom], which is a cache line.
	BlockBytes = 64
	// blockedBits is the bits for each item. It gives one false positive in about 500.
	blockedBits = 14
	// oddMultiplier is 2^64 divided by the golden ratio. A product with it spreads a word's bits upwards.
	oddMultiplier = 0x9e3779b97f4a7c15
)

// BlockedBloom is a Bloom filter of one or more blocks. A hash sets one bit in each of the eight
// words of one block. So a test costs one cache miss, where one of a [Bloom] costs several.
type BlockedBloom []byte

// BlockedBloomBytes returns the size of a filter for the given number of items.
func BlockedBloomBytes(items int) int { return (items*blockedBits/(8*BlockBytes) + 1) * BlockBytes }

// locate returns a hash's block, and a word whose top 48 bits choose the bits in it.
func (b BlockedBloom) locate(hash uint64) (block *[BlockBytes]byte, places uint64) {
	at, _ := bits.Mul64(hash, uint64(len(b)/BlockBytes))
	return (*[BlockBytes]byte)(b[at*BlockBytes:]), hash * oddMultiplier
}

// Add adds a hash.
func (b BlockedBloom) Add(hash uint64) {
	block, places := b.locate(hash)
	for at := 0; at < BlockBytes; at += 8 {
		block[at+int(places>>61)] |= 1 << (places >> 58 & 7)
		places <<= 6
	}
}

// MayHave reports whether a hash may have been added. It has no branch, so the cache misses of
// successive calls overlap.
func (b BlockedBloom) MayHave(hash uint64) bool {
	block, places := b.locate(hash)
	bit := func(word int) uint64 {
		return binary.LittleEndian.Uint64(block[8*word:]) >> (places >> (58 - 6*word) & 63)
	}
	return bit(0)&bit(1)&bit(2)&bit(3)&bit(4)&bit(5)&bit(6)&bit(7)&1 != 0
}

// HashRows returns a hash of each of the first rows of some columns, and reuses dst for them. Rows
// that [column.CompareRows] finds equal have equal hashes, whether or not their types are Nullable.
func HashRows(dst []uint64, columns []*column.Vector, rows int) []uint64 {
	dst = slicex.Resize(dst, rows)
	clear(dst)
	for _, v := range columns {
		if !v.Type.Nullable && v.Type.Layout() <= column.Signed {
			for row, word := range v.Words[:rows] {
				dst[row] = mix(dst[row], word)
			}
			continue
		}
		for row := range dst {
			dst[row] = mixValue(dst[row], v, row)
		}
	}
	return dst
}

// mixValue returns a hash with one more value in it.
func mixValue(hash uint64, v *column.Vector, row int) uint64 {
	switch layout := v.Type.Layout(); {
	case v.IsNull(row), layout == column.Floating && math.IsNaN(v.Floats()[row]):
		return mix(hash, oddMultiplier) // The word of a NULL means nothing, and a NaN has many forms.
	case layout <= column.Signed:
		return mix(hash, v.Words[row])
	case layout != column.Nested:
		return mix(hash, HashValue(v, row))
	}
	start, end := column.Bounds(v.Words[row])
	for item := start; item < end; item++ {
		for _, elem := range v.Elems {
			hash = mixValue(hash, elem, item)
		}
	}
	return mix(hash, uint64(end-start))
}

// mix returns a hash with one more word in it. It takes two rounds, because consecutive numbers
// still lie evenly spaced after one.
func mix(hash, word uint64) uint64 {
	high, low := bits.Mul64(hash+word+1, oddMultiplier)
	high, low = bits.Mul64(high^low, oddMultiplier)
	return high ^ low
}
