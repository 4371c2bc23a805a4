package mergetree

import (
	"context"
	"slices"
	"sort"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// LookupOptions narrow a [Table.Lookup].
type LookupOptions struct {
	// If TimeColumn names an Int64 column, the lookup may skip parts in which that
	// column is always below Since.
	TimeColumn string
	Since      int64
}

// These values stand in lookup.found for a key that has no row.
const (
	keyUnknown   = -1 // keyUnknown marks a key that is still sought.
	keyCancelled = -2 // keyCancelled marks a key whose last row in the current partition is a cancel.
)

// Lookup finds the row that was written last for each of some keys, in a MergeTree or
// a CollapsingMergeTree. The keys have a column for each expression of the sorting
// key, and must be sorted and distinct. Lookup returns the rows, with all stored
// columns, and for each key the number of its row or -1.
//
// Partitions are searched from the greatest value down, and the first that has a row
// for a key gives the answer. A partition whose last row for the key is a cancel
// counts as having none. Rows that a TTL hides are still found.
//
// Lookup folds nothing. It searches a partition's newest parts first, and reads only
// the granules that may hold a key that is still sought. Unless the previous granule
// had a match, it reads the first key column alone before it reads the rest.
func (t *Table) Lookup(ctx context.Context, keys *column.Block, o LookupOptions) (*column.Block, []int32, error) {
	l, err := newLookup(t.def, keys)
	if err != nil {
		return nil, nil, err
	}
	partitions, err := t.readablePartitions(ctx, nil)
	if err != nil {
		return nil, nil, err
	}
	b := readBuffers.Get().(*buffers)
	defer readBuffers.Put(b)
	l.leading.scratch, l.whole.scratch = &b.scratch, &b.scratch
	for _, pt := range slices.Backward(partitions) {
		for _, p := range slices.Backward(pt.parts) {
			if o.passesOver(p) {
				continue
			} else if err := l.search(ctx, p); err != nil {
				return nil, nil, err
			}
		}
		// A cancelled row may have moved to another partition, so keep looking for its
		// key.
		for _, k := range l.cancelled {
			l.found[k] = keyUnknown
		}
		l.cancelled = l.cancelled[:0]
	}
	return l.rows, l.found, nil
}

// passesOver reports whether the options let a lookup skip the part.
func (o LookupOptions) passesOver(p *dataPart) bool {
	bounds := p.boundsOf(column.Field{Name: o.TimeColumn, Type: column.Of(column.Int64)})
	return bounds != nil && bounds.Ints()[1] < o.Since
}

// lookup is the state of one [Table.Lookup].
type lookup struct {
	def  *definition
	keys []*column.Vector
	// leading reads only what the first key expression needs. whole reads all stored
	// columns.
	leading, whole keyReader

	rows *column.Block
	// found holds, for each key, its number in rows, or keyUnknown or keyCancelled.
	found     []int32
	cancelled []int

	matches []match
	chosen  []uint32
}

// match pairs a sought key with the last row of a granule whose first key column
// equals the key's.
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
		whole:   keyReader{newPartReader(def.project(slicex.UpTo(len(def.Stored))), nil), expr.NewProgram(def.Order...)},
	}, err
}

// search looks in one part for the keys that are still sought. It reads the granules
// backwards, because a key's rows may span granules and the last row is the answer.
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
			}
			l.matchFirst(first[0], start, end)
			if len(l.matches) == 0 {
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

// readKeys returns a granule of p and its keys. It opens p if no part is open.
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

// matchFirst fills l.matches for the keys from start to end that are still sought. It
// is a merge join with stored, a granule's first key column, which is sorted as the
// keys are.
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

// matchNumbers is matchFirst's fast path for integers. It skips stride rows at a time,
// and then counts its way through the last few.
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
		// Counting the values compiles to code without a branch to mispredict.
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

// gallop returns the first number from start on for which beyond is true, or else end.
// It doubles its step and then bisects, so it is quick when the answer is near start.
func gallop(start, end int, beyond func(int) bool) int {
	step := 1
	for start+step <= end && !beyond(start+step-1) {
		start, step = start+step, 2*step
	}
	return start + sort.Search(min(step-1, end-start), func(i int) bool { return beyond(start + i) })
}

// take records the answer for each match whose other key columns are equal too: either
// its row, or that the key is cancelled.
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
