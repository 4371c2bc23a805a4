package mergetree

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// pruner finds the granules that a filter may match.
type pruner struct {
	def     *definition
	folding bool

	partitionKeys []int // The partition key's expressions that are not plain columns.
	boundsTest    func(box []Range) bool
	primaryTest   func(box []Range) bool
	usedPartition bool
}

func newPruner(def *definition, f Filter, folding bool) *pruner {
	p := &pruner{def: def, folding: folding}
	if f == nil {
		return p
	}
	var keys, partitionKeys []string
	for col, field := range def.Stored {
		keys = append(keys, expr.Input(col, field).Key())
		if slices.Contains(def.partitionInputs, col) {
			partitionKeys = append(partitionKeys, keys[col])
		}
	}
	for i, n := range def.Partition {
		if !slices.Contains(keys, n.Key()) {
			keys, partitionKeys, p.partitionKeys = append(keys, n.Key()), append(partitionKeys, n.Key()), append(p.partitionKeys, i)
		}
	}
	p.boundsTest, p.usedPartition = f.Ranges(keys), f.Ranges(partitionKeys) != nil
	p.primaryTest = f.Ranges(keysOf(def.Order[:def.PrimaryKeys]))
	return p
}

// prune returns what may match of parts that fold together.
//
// A fold can change any value but the sorting key's, so only that may rule out a single part
// or granule. The partition key and its columns are never summed: they may rule out all the
// parts at once.
func (p *pruner) prune(parts []*dataPart) []slice {
	var shared []Range
	if p.folding && p.boundsTest != nil {
		shared = p.box(parts[0])
		for _, part := range parts[1:] {
			for i, r := range p.box(part) {
				shared[i] = shared[i].union(r)
			}
		}
	}
	var kept []slice
	for _, part := range parts {
		if p.boundsTest != nil && !p.boundsTest(p.safeBox(part, shared)) {
			continue
		}
		if granules := p.granules(nil, part, 0, part.Granules()); len(granules) > 0 {
			kept = append(kept, slice{part: part, granules: granules})
		}
	}
	return kept
}

func (p *pruner) box(part *dataPart) []Range {
	box := make([]Range, len(p.def.Stored), len(p.def.Stored)+len(p.partitionKeys))
	for col, field := range p.def.Stored {
		if bounds := part.boundsOf(field); bounds != nil {
			box[col] = Range{Low: bounds, High: bounds, HighRow: 1}
		}
	}
	for _, i := range p.partitionKeys {
		box = append(box, point(part.partition.Columns[i], 0))
	}
	return box
}

func (p *pruner) safeBox(part *dataPart, shared []Range) []Range {
	box := p.box(part)
	for i := range shared {
		switch {
		case i < len(p.def.Stored) && p.def.isSortedBy(i):
		case i >= len(p.def.Stored) || slices.Contains(p.def.partitionInputs, i):
			box[i] = shared[i]
		default:
			box[i] = Range{}
		}
	}
	return box
}

func point(v *column.Vector, row int) Range { return Range{Low: v, High: v, LowRow: row, HighRow: row} }

// union is for closed ranges.
func (r Range) union(other Range) Range {
	if r.Low == nil || other.Low == nil {
		return Range{}
	}
	if column.Compare(other.Low, other.LowRow, r.Low, r.LowRow) < 0 {
		r.Low, r.LowRow = other.Low, other.LowRow
	}
	if column.Compare(other.High, other.HighRow, r.High, r.HighRow) > 0 {
		r.High, r.HighRow = other.High, other.HighRow
	}
	return r
}

// granules appends those from first up to end that may match, halving the range while it may.
func (p *pruner) granules(dst []int, part *dataPart, first, end int) []int {
	switch {
	case p.primaryTest == nil:
		return upTo(end)
	case !p.mayMatch(part.primary.Columns, first, end):
		return dst
	case end-first == 1:
		return append(dst, first)
	default:
		middle := (first + end) / 2
		return p.granules(p.granules(dst, part, first, middle), part, middle, end)
	}
}

// mayMatch tests the keys between two rows of a primary index, both included. In the order of
// a compound key those are no box, but they are the union of a few: one strictly between the
// two in the first column that differs, and a staircase along each end.
func (p *pruner) mayMatch(index []*column.Vector, low, high int) bool {
	box, col := make([]Range, p.def.PrimaryKeys), 0
	for ; col < len(index) && column.Compare(index[col], low, index[col], high) == 0; col++ {
		box[col] = point(index[col], low)
	}
	if col == len(index) {
		return p.primaryTest(box)
	}
	open := col < len(index)-1
	box[col] = Range{Low: index[col], High: index[col], LowRow: low, HighRow: high, LowOpen: open, HighOpen: open}
	return p.primaryTest(box) || open && (p.staircase(box, index, col, low, true) || p.staircase(box, index, col, high, false))
}

// staircase tests the keys that equal a row of the index up to col, and lie above or below it after that.
func (p *pruner) staircase(box []Range, index []*column.Vector, col, row int, above bool) bool {
	clear(box[col:])
	for ; col < len(index)-1; col++ {
		box[col] = point(index[col], row)
		next, open := index[col+1], col+2 < len(index)
		box[col+1] = (Range{High: next, HighRow: row, HighOpen: open})
		if above {
			box[col+1] = Range{Low: next, LowRow: row, LowOpen: open}
		}
		if p.primaryTest(box) {
			return true
		}
	}
	return false
}
