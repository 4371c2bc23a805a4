package mergetree

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// slabBlock joins blocks whose total size is known beforehand, in pooled memory. A block that grew
// by itself would copy its rows several times, and leave five times their size to the garbage collector.
type slabBlock struct {
	*column.Block
	slab *slab
	// bytes is the decoded size of the rows so far, and totalBytes what it will be in the end.
	bytes, totalBytes int
}

// newSlabBlock returns an empty block for the given rows and decoded size. Both are only hints.
func newSlabBlock(fields []column.Field, rows, bytes int) *slabBlock {
	b := &slabBlock{Block: column.NewBlock(fields), slab: takeSlab(withMargin(bytes)), totalBytes: bytes}
	b.slab.begin(rows * len(fields))
	for _, v := range b.Columns {
		b.slab.lendWords(v, rows)
	}
	return b
}

// withMargin allows for the error in a size that was projected from the first rows.
func withMargin(bytes int) int { return bytes + bytes/8 }

// add appends the rows of src, which have the given decoded size. A column that has no room for its
// strings gets as much as it will need if its share of the bytes stays the same.
func (b *slabBlock) add(src *column.Block, bytes int) {
	b.bytes += bytes
	for i, v := range b.Columns {
		if need := len(v.Data) + len(src.Columns[i].Data); need > cap(v.Data) {
			projected := int(float64(need) * float64(b.totalBytes) / float64(max(b.bytes, 1)))
			v.Data = append(b.slab.cutBytes(withMargin(max(projected, need))+codec.Slack), v.Data...)
		}
	}
	appendShared(b.Block, src, 0, src.Rows)
}

// release gives the memory back. Nothing may refer to the block's rows any longer.
func (b *slabBlock) release() { b.slab.release() }
