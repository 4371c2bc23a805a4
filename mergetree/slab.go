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
	// up to granuleBytes. A larger slab is not pooled.
	minSlabBytes = 16 << 10
	slabClasses  = 15
)

// slabs pools the slabs of each size, for all tables. The garbage collector takes those that stay unused.
var slabs [slabClasses]sync.Pool

// slab is one piece of memory into which all the columns of a granule are decoded, end to end. So a
// cursor takes the size of its part's largest granule, however that divides among the columns, and
// the next merge reuses the memory whatever its table.
type slab struct {
	memory []uint64
	class  int
	// words and bytes are the parts of memory that are still free for the current granule.
	words []uint64
	bytes []byte
}

// slabClass returns the number and the size of the least class that holds the given bytes. Past
// the last class, the size is exact.
func slabClass(bytes int) (class, size int) {
	if bytes > granuleBytes {
		return slabClasses, bytes
	}
	doublings := bits.Len(uint(max(bytes-1, 0) / minSlabBytes))
	size = minSlabBytes << doublings
	if doublings > 0 && bytes <= size-size/4 {
		return 2*doublings - 1, size - size/4
	}
	return 2 * doublings, size
}

// takeSlab returns a slab for granules of the given decoded size.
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

// begin frees the whole slab for the next granule, and sets the given number of words aside.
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
