package mergetree

import (
	"math/bits"
	"sync"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/value/codec"
)

const (
	// The sizes of slabs are powers of two, and the sizes halfway between them, from minSlabBytes
	// up to maxSlabBytes. A larger slab is not pooled.
	minSlabBytes = 16 << 10
	maxSlabBytes = 16 << 20
	slabClasses  = 21
)

// slabs pools the slabs of each size, for all tables. The garbage collector takes those that stay unused.
var slabs [slabClasses]sync.Pool

// slab is one piece of memory that holds all the columns of a block, end to end. So a cursor takes
// the size of its part's largest granule, however that divides among the columns, and the next
// merge reuses the memory whatever its table.
type slab struct {
	memory []uint64
	class  int
	// words and bytes are the parts of memory that are still free for the current block.
	words []uint64
	bytes []byte
}

// slabClass returns the number and the size of the least class that holds the given bytes. Past
// the last class, the size is exact.
func slabClass(bytes int) (class, size int) {
	if bytes > maxSlabBytes {
		return slabClasses, bytes
	}
	doublings := bits.Len(uint(max(bytes-1, 0) / minSlabBytes))
	size = minSlabBytes << doublings
	if doublings > 0 && bytes <= size-size/4 {
		return 2*doublings - 1, size - size/4
	}
	return 2 * doublings, size
}

// takeSlab returns a slab for blocks of the given decoded size.
func takeSlab(bytes int) *slab {
	class, size := slabClass(bytes)
	if class < slabClasses {
		if s, ok := slabs[class].Get().(*slab); ok {
			return s
		}
	}
	return &slab{memory: make([]uint64, (size+codec.Slack+7)/8), class: class}
}

// release gives the slab back. No vector may refer to it any longer.
func (s *slab) release() {
	if s.class < slabClasses {
		slabs[s.class].Put(s)
	}
}

// begin frees the whole slab for the next block, and sets the given number of words aside.
func (s *slab) begin(words int) {
	words = min(words, len(s.memory))
	s.words, s.bytes = s.memory[:words], alias.WordBytes(s.memory[words:])
}

// lendWords gives v the memory for its words. If too little is left, v allocates the rest itself.
func (s *slab) lendWords(v *column.Vector, rows int) {
	rows = min(rows, len(s.words))
	v.Words, s.words = s.words[:0:rows], s.words[rows:]
}

// lendBytes offers v all the free bytes. Once v is filled, keepBytes must follow.
func (s *slab) lendBytes(v *column.Vector) { v.Data = s.bytes[:0] }

// keepBytes marks the bytes that v took as used.
func (s *slab) keepBytes(v *column.Vector) { s.bytes = s.bytes[min(len(v.Data), len(s.bytes)):] }

// cutBytes returns an empty slice with room for n bytes. It is not in the slab if too little is left.
func (s *slab) cutBytes(n int) []byte {
	if n > len(s.bytes) {
		return make([]byte, 0, n)
	}
	cut := s.bytes[:0:n]
	s.bytes = s.bytes[n:]
	return cut
}
