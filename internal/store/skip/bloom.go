package skip

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
)

// maxHashes bounds the work for each value. With 32 hash functions, a filter can
// already reach one false positive in four billion.
const maxHashes = 32

// Bloom is a Bloom filter: the number of hash functions in a byte, then the bits.
type Bloom []byte

func newBloom(bytes, hashes int) Bloom {
	b := make(Bloom, 1+bytes)
	b[0] = byte(hashes)
	return b
}

// bloomFor sizes a filter to have about the given rate of false positives.
func bloomFor(items int, rate float64) Bloom {
	hashes := min(max(math.Round(-math.Log2(rate)), 1), maxHashes)
	return newBloom(min(int(float64(items)*hashes/math.Ln2/8)+8, maxSummaryBytes), int(hashes))
}

// bit returns the byte and the mask of the bit that hash function i sets. All the
// functions are derived from one hash, by adding multiples of that hash with its
// halves swapped.
func (b Bloom) bit(hash uint64, i byte) (at uint64, mask byte) {
	place, _ := bits.Mul64(hash+uint64(i)*bits.RotateLeft64(hash, 32), 8*uint64(len(b)-1))
	return 1 + place/8, 1 << (place % 8)
}

func (b Bloom) add(hash uint64) {
	for i := range b[0] {
		at, mask := b.bit(hash, i)
		b[at] |= mask
	}
}

// MayHave reports whether all of the hashes may have been added.
func (b Bloom) MayHave(hashes []uint64) bool {
	if len(b) < 2 {
		return true
	}
	for _, hash := range hashes {
		for i := range b[0] {
			if at, mask := b.bit(hash, i); b[at]&mask == 0 {
				return false
			}
		}
	}
	return true
}

// HashValue returns what a [Values] index holds for a single value.
func HashValue(v *column.Vector, row int) uint64 {
	if v.Type.Layout() == column.Bytes {
		return xxh3.Hash(v.Bytes(row))
	}
	var word [8]byte
	if v.Type.Layout() != column.Floating || v.Floats()[row] != 0 { // -0 equals 0.
		binary.LittleEndian.PutUint64(word[:], v.Words[row])
	}
	return xxh3.Hash(word[:])
}

// Text is part of a string, or all of it.
type Text struct {
	Bytes []byte
	// Starts and Ends say that no letter or digit comes just before the text, and just
	// after it.
	Starts, Ends bool
}

// AppendHashes appends what an [Ngrams] or [Tokens] index holds for any string that contains text.
func (x *Index) AppendHashes(dst []uint64, text Text) []uint64 {
	s, seed := text.Bytes, uint64(x.params[len(x.params)-1])
	if x.Kind == Ngrams {
		for n := int(x.params[0]); len(s) >= n; s = s[1:] {
			dst = append(dst, xxh3.HashSeed(s[:n], seed))
		}
		return dst
	}
	for start, end := 0, 0; start < len(s); start = end + 1 {
		for end = start; end < len(s) && function.IsTokenByte(s[end]); {
			end++
		}
		if end > start && (start > 0 || text.Starts) && (end < len(s) || text.Ends) {
			dst = append(dst, xxh3.HashSeed(s[start:end], seed))
		}
	}
	return dst
}
