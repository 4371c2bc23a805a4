package batcher

import (
	"context"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/mergetree"
)

// changes follows each key's current row through a batch.
type changes struct {
	old     *column.Block // The stored rows, until they join the events' states.
	keyOf   []uint32      // By event.
	current []int32       // By key: its row of the states, or -1.

	// Of the chunk, by row of the mapper's input:
	states  []uint32
	signs   []int64
	history []replaced
}

// replaced is the row that was current for a key before an event.
type replaced struct {
	key uint32
	row int32
}

func (c *changes) isCancel(row int) bool { return row < len(c.signs) && c.signs[row] < 0 }

// undo takes back the last chunk.
func (c *changes) undo() {
	for _, r := range slices.Backward(c.history) {
		c.current[r.key] = r.row
	}
}

func (r *resolver) findStates(ctx context.Context) (err error) {
	c := &r.changes
	keys, sorted, runs := r.distinct(r.keys.Columns)
	c.keyOf = slices.Grow(c.keyOf[:0], r.len())[:r.len()]
	for key := range keys.Rows {
		for _, event := range sorted[runs[key]:runs[key+1]] {
			c.keyOf[event] = uint32(key)
		}
	}
	c.old, c.current, err = lookUp(ctx, r.store, r.plan.state.target.table.Name, keys, mergetree.LookupOptions{})
	return err
}

// adoptOld puts the stored rows after the new ones, so that one number names any row.
func (r *resolver) adoptOld() {
	c := &r.changes
	for key, row := range c.current {
		if row >= 0 {
			c.current[key] += int32(r.states.Rows)
		}
	}
	r.states.AppendRange(c.old, 0, c.old.Rows)
	c.old = nil
}

const noOldRow = "a value was left out as unchanged, and the state table has no earlier row to take it from; " +
	"set REPLICA IDENTITY FULL on the source table, or take a snapshot of it"

// fillChanges makes the input a cancel of each event's current row, if any, and then its new one.
func (r *resolver) fillChanges(b *buffer, start, end int) {
	c := &r.changes
	if c.old != nil {
		r.adoptOld()
	}
	c.states, c.signs, c.history = c.states[:0], c.signs[:0], c.history[:0]
	emit := func(event int, state int32, sign int64) {
		if state >= 0 {
			r.rows, c.states, c.signs = append(r.rows, uint32(event)), append(c.states, uint32(state)), append(c.signs, sign)
		}
	}
	for event := start; event < end; event++ {
		if r.passOver(event) {
			continue
		}
		key := c.keyOf[event]
		old, state := c.current[key], r.stateOf[event]
		if last := r.lastHalf(event); r.lacking(last) != nil && c.current[c.keyOf[last]] < 0 {
			r.refuse(b, event, noOldRow)
			continue
		} else if lacking := r.lacking(event); lacking != nil {
			state = r.complete(state, old, lacking)
		}
		r.openWindow(event)
		emit(event, old, -1)
		emit(event, state, 1)
		c.history, c.current[key] = append(c.history, replaced{key, old}), state
	}
	r.selectChanges()
}

func (e *events) lacking(event int) []int {
	if at, found := slices.BinarySearchFunc(e.partials, event, func(p partial, event int) int { return p.event - event }); found {
		return e.partials[at].columns
	}
	return nil
}

// complete adds a copy of a state with some columns from the old one. The copy shares their bytes.
func (e *events) complete(state, old int32, lacking []int) int32 {
	for i, v := range e.states.Columns {
		from := state
		if slices.Contains(lacking, i) {
			from = old
		}
		v.AppendWord(v.Words[from])
		if v.Type.Nullable {
			v.Nulls[e.states.Rows] = v.Nulls[from]
		}
	}
	e.states.Rows++
	return int32(e.states.Rows - 1)
}

func (r *resolver) selectChanges() {
	c, carried := &r.changes, r.inputs.Columns
	r.input.Rows = len(r.rows)
	for i, in := range r.plan.state.inputs {
		switch v := r.input.Columns[i]; {
		case in.about != nil:
			v.Select(carried[0], r.rows)
			carried = carried[1:]
		case in.missing:
			v.Resize(len(r.rows))
			clear(v.Words)
		case in.sign || in.field == r.plan.state.target.table.Rule.Sign:
			v.Resize(len(r.rows))
			copy(v.Ints(), c.signs)
		default:
			v.Select(r.states.Columns[in.field], c.states)
		}
	}
}
