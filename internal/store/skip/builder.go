package skip

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/group"
	"github.com/mergesink/mergesink/internal/value/order"
)

// A summary that would exceed maxSummaryBytes or maxValues is given up, and its
// granules are always read. Such a summary would cost about as much to read as the
// granules do.
const (
	maxSummaryBytes = 1 << 20
	maxValues       = 1 << 19
)

// Builder summarises rows for one index.
type Builder struct {
	index   *Index
	program *expr.Program
	summary *column.Block
	givenUp bool

	distinct *group.Table
	ids      []uint32
	hashes   [][]uint64 // hashes holds the pending hashes of each expression.
	blooms   []Bloom
}

// NewBuilder returns a builder that has seen no rows.
func (x *Index) NewBuilder() *Builder {
	b := &Builder{index: x, program: expr.NewProgram(x.Exprs...), summary: x.NewSummary(), hashes: make([][]uint64, len(x.Exprs))}
	var types []*column.Type
	for _, n := range x.Exprs {
		types = append(types, n.Type)
		if x.Kind >= Ngrams {
			sizes := x.params[len(x.params)-3:]
			b.blooms = append(b.blooms, newBloom(int(sizes[0]), int(sizes[1])))
		}
	}
	if x.Kind == Set {
		b.distinct = group.New(types)
	}
	return b
}

// Add adds rows of the table to the summary. If an expression fails for a row, the
// summary is given up, because an index must never refuse a row or stop a merge.
func (b *Builder) Add(rows *column.Block) {
	values, err := b.program.Run(rows)
	b.givenUp = b.givenUp || err != nil
	if b.givenUp {
		return
	}
	if b.index.Kind == Set {
		b.ids = b.distinct.Add(values.Columns, b.ids)
		limit := int(b.index.params[0])
		b.givenUp = limit > 0 && b.distinct.Len() > limit || b.distinct.Size() > 8*maxSummaryBytes
		return
	}
	for i, v := range values.Columns {
		switch {
		case b.index.Kind == MinMax:
			order.WidenBounds(b.summary.Columns[i], v)
		case v.Type.Kind != column.Array:
			b.addItems(i, v, 0, v.Len())
		default:
			for _, span := range v.Words {
				start, end := column.Bounds(span)
				b.addItems(i, v.Elems[0], start, end)
			}
		}
	}
}

// addItems hashes the values of expression i from start to end, for a Bloom filter. It
// skips NULLs, and a value that repeats the one before it.
func (b *Builder) addItems(i int, v *column.Vector, start, end int) {
	for row := start; row < end && !b.givenUp; row++ {
		switch {
		case v.IsNull(row) || row > start && v.Words[row] == v.Words[row-1] && !v.IsNull(row-1):
		case b.index.Kind == Values:
			b.hashes[i] = append(b.hashes[i], HashValue(v, row))
			if len(b.hashes[i]) == 2*maxValues {
				b.givenUp = len(b.distinctHashes(i)) > maxValues
			}
		default:
			b.hashes[i] = b.index.AppendHashes(b.hashes[i][:0], Text{Bytes: v.Bytes(row), Starts: true, Ends: true})
			for _, hash := range b.hashes[i] {
				b.blooms[i].add(hash)
			}
		}
	}
}

// distinctHashes sorts the hashes of expression i, removes duplicates, and returns the
// result.
func (b *Builder) distinctHashes(i int) []uint64 {
	slices.Sort(b.hashes[i])
	b.hashes[i] = slices.Compact(b.hashes[i])
	return b.hashes[i]
}

// Take returns the summary of the rows added since the last call, or nil if it was given up.
func (b *Builder) Take() *column.Block {
	summary := b.summary
	if b.index.Kind == Set {
		b.distinct.AppendKeys(summary.Columns)
		b.distinct.Reset()
		if b.givenUp {
			// Start a new table, because Reset keeps the memory that made this one too
			// large.
			b.distinct = b.index.NewBuilder().distinct
		}
	}
	for i, v := range summary.Columns {
		if b.index.Kind == Values {
			hashes := b.distinctHashes(i)
			bloom := bloomFor(len(hashes), b.index.params[0])
			for _, hash := range hashes {
				bloom.add(hash)
			}
			v.AppendBytes(bloom)
		} else if b.index.Kind >= Ngrams {
			v.AppendBytes(b.blooms[i])
			clear(b.blooms[i][1:])
		}
		b.hashes[i] = b.hashes[i][:0]
	}
	summary.Rows = summary.Columns[0].Len()
	if b.givenUp {
		summary = nil
	}
	b.summary, b.givenUp = b.index.NewSummary(), false
	return summary
}
