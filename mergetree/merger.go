package mergetree

import (
	"context"
	"log/slog"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/order"
)

// windowRowBytes is the width of a row that weighs one in a window. It makes a window of wider rows
// about as large as a small granule.
const windowRowBytes = smallGranuleBytes / windowRows

// merger merges and folds sorted slices, for background merges and final reads alike.
//
// It has no heap of rows. It picks a key that bounds about a window of rows, takes those from
// every part, and radix sorts them. Within a window few bits of the key vary, so that costs
// the same few passes for any number of parts, and no branch depends on the data. A window
// from one part alone is passed on as it is.
//
// A row weighs one, or more if it is wider than windowRowBytes. Windows are chosen by weight, so that
// their memory is bounded too.
type merger struct {
	projection *projection
	mode       aggregation.Mode
	// unbalanced, if set, is told of the keys whose states and cancels differ by two
	// or more.
	unbalanced func(keys []*column.Vector, rows []uint32)
	// progress, if set, counts the rows that are read and written.
	progress *mergeProgress
	// logger, if set, is warned of sums that wrap. They are counted either way.
	logger *slog.Logger

	scratch *part.Scratch
	cursors []*cursor
	// step is how many rows into each cursor the next window's last key is sought.
	step  int
	taken []cursorRows
	// all folds whole windows.
	all *windowFolder
	// onePartition folds each partition's rows before all does. It is nil except in a
	// final read that collapses rows across partitions.
	onePartition *windowFolder
	shown        visibility
}

// cursorRows is the range of rows that a window takes from one cursor.
type cursorRows struct {
	cursor     *cursor
	start, end int
}

// partError says which part a merge could not read.
type partError struct {
	part *dataPart
	error
}

func (e partError) Unwrap() error { return e.error }

func newMerger(p *projection, mode aggregation.Mode, scratch *part.Scratch, sorter *order.Sorter) (*merger, error) {
	all, err := newWindowFolder(p, mode, sorter)
	m := &merger{projection: p, mode: mode, scratch: scratch, all: all, shown: newVisibility(p, all.folder)}
	if err == nil && mode == aggregation.Final && p.rule.Engine.Collapses() && p.def.foldsAcrossPartitions() {
		m.onePartition, err = newWindowFolder(p, aggregation.Merge, new(order.Sorter))
	}
	return m, err
}

// merge emits the folded rows of slices, which are in commit order, within a range of keys.
func (m *merger) merge(ctx context.Context, slices []slice, within keyRange, emit func(*column.Block) error) error {
	for len(m.cursors) < len(slices) {
		m.cursors = append(m.cursors, &cursor{reader: newPartReader(m.projection, m.scratch), program: expr.NewProgram(m.projection.keys...)})
	}
	m.all.folder.Meter(budget.MeterFrom(ctx))
	cursors := m.cursors[:len(slices)]
	for i, c := range cursors {
		c.slice, c.at, c.end, c.held = slices[i], 0, 0, 0
		if err := c.reader.open(c.part); err != nil {
			return partError{c.part, err}
		}
		defer c.reader.close()
		c.reader.useSlab()
	}
	for m.step = windowRows/len(cursors) + 1; ctx.Err() == nil; {
		for _, c := range cursors {
			if err := c.fill(within); err != nil {
				return partError{c.part, err}
			}
		}
		m.takeWindow(cursors)
		if len(m.taken) == 0 {
			return nil
		}
		b, err := m.foldWindow()
		if err == nil && m.progress != nil {
			m.progress.add(m.taken, b.Rows)
		}
		if err == nil && b.Rows > 0 {
			err = emit(b)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// takeWindow chooses the next window, and moves the cursors past it. Parts differ in
// how densely they hold keys, so it adjusts m.step until a window weighs about windowRows.
func (m *merger) takeWindow(cursors []*cursor) {
	weight := m.proposeWindow(cursors)
	for weight > 2*windowRows && m.step > 1 {
		m.step = max(m.step*windowRows/weight, 1)
		weight = m.proposeWindow(cursors)
	}
	if weight < windowRows/2 {
		m.step = min(m.step+m.step/8+1, windowRows)
	}
	for _, t := range m.taken {
		t.cursor.at = t.end
	}
}

// proposeWindow fills m.taken without moving the cursors, and returns its weight.
// It looks m.step rows ahead in each cursor. The least of the keys there bounds
// the window, so every cursor has its rows up to that key ready.
func (m *merger) proposeWindow(cursors []*cursor) (weight int) {
	m.taken = m.taken[:0]
	bound, bounding := key{}, -1
	for i, c := range cursors {
		if k := (key{c.keys, min(c.at+m.step, c.end) - 1}); c.at < c.end && (bounding < 0 || k.compare(bound) < 0) {
			bound, bounding = k, i
		}
	}
	for i, c := range cursors {
		// In a table that does not fold, the bounding key may continue in the bounding
		// part's next granule. Later parts' rows of that key must then wait, to stay
		// in arrival order.
		end := c.search(bound, i <= bounding || m.projection.def.folds())
		if i == bounding {
			// In a part that is out of order, the search may find nothing, and an empty window would
			// end the merge with rows left. Loading finds such parts only for functions marked as corrected.
			end = max(end, bound.row+1)
		}
		if end > c.at {
			m.taken = append(m.taken, cursorRows{c, c.at, end})
			weight += max(end-c.at, codec.RangeSize(c.rows, c.at, end)/windowRowBytes)
		}
	}
	return weight
}

// foldWindow returns the folded rows of m.taken. A part is already folded, so rows
// from a single part need no fold, except for Optimize.
func (m *merger) foldWindow() (*column.Block, error) {
	if t := m.taken[0]; len(m.taken) == 1 && m.mode == aggregation.Merge {
		return t.cursor.rows.Slice(t.start, t.end), nil
	} else if len(m.taken) == 1 && m.mode == aggregation.Final {
		return m.shown.filter(t.cursor.rows.Slice(t.start, t.end)), nil
	}
	m.all.window.Reset()
	for takes := m.taken; len(takes) > 0; {
		n := m.foldsFirst(takes)
		if n > 1 {
			folded, err := m.onePartition.fold(takes[:n])
			if err != nil {
				return nil, err
			}
			appendShared(m.all.window, folded, 0, folded.Rows)
		} else {
			m.all.add(takes[0])
		}
		takes = takes[n:]
	}
	folded, err := m.all.foldWindow(m.unbalanced)
	if err == nil {
		m.projection.def.reportWraps(m.logger, m.projection.fields, m.all.folder.Wraps())
	}
	return folded, err
}

// foldsFirst returns how many of the leading takes belong to one partition and must be
// folded on their own first, or 1 if no such fold is needed. Which cancel meets which
// state depends on their order, and a partition's rows must pair up as a merge would
// pair them.
func (m *merger) foldsFirst(takes []cursorRows) int {
	value := func(t cursorRows) key { return key{t.cursor.part.partition.Columns, 0} }
	if m.onePartition == nil || value(m.taken[0]).compare(value(m.taken[len(m.taken)-1])) == 0 {
		return 1
	}
	n := 1
	for n < len(takes) && value(takes[n]).compare(value(takes[0])) == 0 {
		n++
	}
	return n
}
