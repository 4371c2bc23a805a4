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
	// oddMultiplier is 2^64 divided by the golden ratio. A product with it spreads a word's bits upwards.
	oddMultiplier = 0x9e3779b97f4a7c15
)

// BlockedBloom is a Bloom filter of one or more blocks. A hash sets one bit in each of the eight
// words of one block. So a test costs one cache miss, where one of a [Bloom] costs several.
type BlockedBloom []byte

// BlockedBloomBytes returns the size of a filter for the given number of items. With 14 bits for
// each, one test in 500 is a false positive; with 18, one in 2,000; and with 24, one in 10,000.
func BlockedBloomBytes(items, bitsEach int) int {
	return (items*bitsEach/(8*BlockBytes) + 1) * BlockBytes
}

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

// Select returns those of the items whose hashes may have been added, and reuses dst for them. An
// item is an index into hashes.
//
// The first pass tests only two bits, which rules out most items. Its loop is short and has no
// branch, so the cache misses of many items overlap.
func (b BlockedBloom) Select(dst, items []uint32, hashes []uint64) []uint32 {
	dst = slicex.Resize(dst, len(items))
	n := 0
	for _, item := range items {
		block, places := b.locate(hashes[item])
		dst[n] = item
		n += int(bitOf(block, places, 0) & bitOf(block, places, 1))
	}
	items, n = dst[:n], 0
	for _, item := range items {
		block, places := b.locate(hashes[item])
		dst[n] = item
		n += int(bitOf(block, places, 2) & bitOf(block, places, 3) & bitOf(block, places, 4) &
			bitOf(block, places, 5) & bitOf(block, places, 6) & bitOf(block, places, 7))
	}
	return dst[:n]
}

// bitOf returns the bit that places chooses in one word of a block.
func bitOf(block *[BlockBytes]byte, places uint64, word int) uint64 {
	return binary.LittleEndian.Uint64(block[8*word:]) >> (places >> (58 - 6*word) & 63) & 1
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
