package mergetree

import (
	"context"
	"slices"
	"sort"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// LookupOptions narrow a [Table.Lookup].
type LookupOptions struct {
	// If TimeColumn names an Int64 column, parts in which it is always below Since may be passed over.
	TimeColumn string
	Since      int64
}

// What a lookup knows of a key, short of its row.
const (
	keyUnknown   = -1
	keyCancelled = -2 // In the partition at hand.
)

// Lookup finds the row that was written last for each of some keys, in a MergeTree or a
// CollapsingMergeTree. The keys have a column for each expression of the sorting key, and must be
// sorted and distinct. It returns the rows, with all stored columns, and for each key its row or -1.
//
// Partitions are asked from the greatest down, and the first with a row for a key answers. One
// whose last row for the key is a cancel has none. Rows that a TTL hides are still found.
//
// It folds nothing: it asks a partition's newest parts first, and reads only granules that may hold
// a key still sought. Unless the granule before had a match, it tries the first key column alone first.
func (t *Table) Lookup(ctx context.Context, keys *column.Block, o LookupOptions) (*column.Block, []int32, error) {
	l, err := newLookup(t.def, keys)
	if err != nil {
		return nil, nil, err
	}
	b := readBuffers.Get().(*buffers)
	defer readBuffers.Put(b)
	l.leading.scratch, l.whole.scratch = &b.scratch, &b.scratch
	for _, pt := range slices.Backward(t.partitions) {
		for _, p := range slices.Backward(pt.parts) {
			if o.passesOver(p) {
				continue
			} else if err := l.search(ctx, p); err != nil {
				return nil, nil, err
			}
		}
		for _, k := range l.cancelled { // The row may have moved to another partition.
			l.found[k] = keyUnknown
		}
		l.cancelled = l.cancelled[:0]
	}
	return l.rows, l.found, nil
}

func (o LookupOptions) passesOver(p *dataPart) bool {
	bounds := p.boundsOf(column.Field{Name: o.TimeColumn, Type: column.Of(column.Int64)})
	return bounds != nil && bounds.Ints()[1] < o.Since
}

type lookup struct {
	def            *definition
	keys           []*column.Vector
	leading, whole keyReader

	rows      *column.Block
	found     []int32
	cancelled []int

	matches []match
	chosen  []uint32
}

// match is a key, and the last row of a granule that has its first column.
type match struct{ key, row int }

// keyReader reads granules, and computes some of the sorting key from them.
type keyReader struct {
	*partReader
	program *expr.Program
}

func newLookup(def *definition, keys *column.Block) (*lookup, error) {
	if e := def.Rule.Engine; e != aggregation.Plain && e != aggregation.Collapsing || len(def.Order) == 0 {
		return nil, fault.New(fault.BadArguments, "table %q is not a MergeTree or CollapsingMergeTree with a sorting key", def.Name)
	}
	if !slices.EqualFunc(keys.Columns, def.Order, func(v *column.Vector, n *expr.Node) bool { return v.Type.Layout() == n.Type.Layout() }) {
		return nil, fault.New(fault.TypeMismatch, "the keys are not those of table %q", def.Name)
	}
	leading := def.project(expr.Inputs(def.Order[0]))
	first, err := leading.restate(def.Order[:1])
	return &lookup{
		def: def, keys: keys.Columns, rows: column.NewBlock(def.Stored), found: slices.Repeat([]int32{keyUnknown}, keys.Rows),
		leading: keyReader{newPartReader(leading, nil), expr.NewProgram(first...)},
		whole:   keyReader{newPartReader(def.project(upTo(len(def.Stored))), nil), expr.NewProgram(def.Order...)},
	}, err
}

// search goes backwards, because a key's rows may straddle granules and the last one counts.
func (l *lookup) search(ctx context.Context, p *dataPart) error {
	defer l.leading.close()
	defer l.whole.close()
	for granule, end := p.Granules()-1, len(l.found); granule >= 0 && end > 0; granule-- {
		low, high := key{p.primary.Columns, granule}, key{p.primary.Columns, granule + 1}
		end = sort.Search(end, func(k int) bool { return high.compare(key{l.keys, k}) < 0 })
		start := sort.Search(end, func(k int) bool { return low.compare(key{l.keys, k}) <= 0 })
		if !slices.Contains(l.found[start:end], keyUnknown) {
			continue
		}
		if len(l.matches) == 0 { // After a granule with matches, the next is likely to have some too.
			_, first, err := l.leading.readKeys(p, granule)
			if err != nil {
				return err
			} else if l.matchFirst(first[0], start, end); len(l.matches) == 0 {
				continue
			}
		}
		rows, keys, err := l.whole.readKeys(p, granule)
		if err != nil {
			return err
		}
		l.matchFirst(keys[0], start, end)
		l.take(rows, keys)
	}
	return ctx.Err()
}

func (r keyReader) readKeys(p *dataPart, granule int) (rows *column.Block, keys []*column.Vector, err error) {
	if r.file == nil {
		if err := r.open(p); err != nil {
			return nil, nil, err
		}
	}
	if rows, err = r.read(granule); err != nil {
		return nil, nil, err
	}
	computed, err := r.program.Run(rows)
	if err != nil {
		return nil, nil, err
	}
	return rows, computed.Columns, nil
}

// matchFirst joins the keys from start to end that are still sought with a granule's first key column.
func (l *lookup) matchFirst(stored *column.Vector, start, end int) {
	l.matches = l.matches[:0]
	sought := l.keys[0]
	switch plain := !stored.Type.Nullable && !sought.Type.Nullable; {
	case plain && stored.Type.Layout() == column.Unsigned:
		matchNumbers(l, stored.Words, sought.Words, start, end)
	case plain && stored.Type.Layout() == column.Signed:
		matchNumbers(l, stored.Ints(), sought.Ints(), start, end)
	default:
		for k, at := start, 0; k < end; k++ {
			if l.found[k] != keyUnknown {
				continue
			}
			at = gallop(at, stored.Len(), func(row int) bool { return column.Compare(stored, row, sought, k) > 0 })
			if at > 0 && column.Compare(stored, at-1, sought, k) == 0 {
				l.matches = append(l.matches, match{k, at - 1})
			}
		}
	}
}

func matchNumbers[T uint64 | int64](l *lookup, stored, sought []T, start, end int) {
	const stride = 8
	for k, at := start, 0; k < end; k++ {
		if l.found[k] != keyUnknown {
			continue
		}
		value := sought[k]
		for at+stride <= len(stored) && stored[at+stride-1] <= value {
			at += stride
		}
		// Counting has no branch to mispredict.
		for _, next := range stored[at:min(at+stride-1, len(stored))] {
			if next <= value {
				at++
			}
		}
		if at > 0 && stored[at-1] == value {
			l.matches = append(l.matches, match{k, at - 1})
		}
	}
}

// gallop returns the first number from start on that is beyond, or end. It is quick if that is near.
func gallop(start, end int, beyond func(int) bool) int {
	step := 1
	for start+step <= end && !beyond(start+step-1) {
		start, step = start+step, 2*step
	}
	return start + sort.Search(min(step-1, end-start), func(i int) bool { return beyond(start + i) })
}

// take settles the matches whose other key columns are equal too.
func (l *lookup) take(rows *column.Block, keys []*column.Vector) {
	l.chosen = l.chosen[:0]
	for _, m := range l.matches {
		if sought := (key{l.keys, m.key}); len(keys) > 1 {
			m.row -= gallop(0, m.row+1, func(back int) bool { return sought.compare(key{keys, m.row - back}) >= 0 })
			if m.row < 0 || sought.compare(key{keys, m.row}) != 0 {
				continue
			}
		}
		if l.def.folds() && rows.Columns[l.def.Rule.Sign].Ints()[m.row] < 0 {
			l.found[m.key], l.cancelled = keyCancelled, append(l.cancelled, m.key)
		} else {
			l.found[m.key], l.chosen = int32(l.rows.Rows+len(l.chosen)), append(l.chosen, uint32(m.row))
		}
	}
	l.rows.AppendRows(rows, l.chosen)
}
