package batcher

import (
	"context"
	"slices"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/mergetree"
)

// repeats follows each ID through a batch. Times are those of the messages, so neither a backlog
// nor a stop changes the outcome.
type repeats struct {
	sorted  []uint32 // The events that have an ID, in order of that.
	idOf    []int32  // By event, or -1.
	until   []int64  // By ID: an event before this time is a repeat.
	history []window // Of the chunk.
}

// window is what held for an ID before an event.
type window struct {
	id    int32
	until int64
}

// undo takes back the last chunk.
func (p *repeats) undo() {
	for _, w := range slices.Backward(p.history) {
		p.until[w.id] = w.until
	}
}

// findIDs looks up when each of the events' IDs last counted.
func (r *resolver) findIDs(ctx context.Context) error {
	d, p := r.plan.dedupe, &r.repeats
	ids, sorted, runs := r.distinct(r.ids.Columns[:seenTime])
	since := slices.Min(r.ids.Columns[seenTime].Ints()) - d.window.Milliseconds()
	stored, found, err := lookUp(ctx, r.store, d.seen.Name, ids, mergetree.LookupOptions{TimeColumn: d.seen.Stored[seenTime].Name, Since: since})
	if err != nil {
		return err
	}
	p.sorted, p.idOf, p.until = p.sorted[:0], slices.Grow(p.idOf[:0], r.len())[:r.len()], append(p.until[:0], make([]int64, len(found))...)
	for id, row := range found {
		if row >= 0 {
			p.until[id] = stored.Columns[seenTime].Ints()[row] + d.window.Milliseconds()
		}
		none := len(ids.Columns[seenID].Bytes(id)) == 0
		for _, event := range sorted[runs[id]:runs[id+1]] {
			p.idOf[event] = -1
			if !none {
				p.idOf[event], p.sorted = int32(id), append(p.sorted, event)
			}
		}
	}
	return nil
}

// passOver reports whether an event has been refused or is a repeat. The latter is decided anew
// at each try of a chunk, since what repeats a refused event is not a repeat.
func (r *resolver) passOver(event int) bool {
	if p := &r.repeats; r.outcomes[event] != refused && r.plan.dedupe != nil && p.idOf[event] >= 0 {
		r.outcomes[event] = pending
		if r.ids.Columns[seenTime].Ints()[event] < p.until[p.idOf[event]] {
			r.outcomes[event] = repeated
		}
	}
	return r.outcomes[event] != pending
}

// openWindow makes repeats of the events that follow with the same ID.
func (r *resolver) openWindow(event int) {
	if p := &r.repeats; r.plan.dedupe != nil && p.idOf[event] >= 0 {
		id := p.idOf[event]
		p.history = append(p.history, window{id, p.until[id]})
		p.until[id] = r.ids.Columns[seenTime].Ints()[event] + r.plan.dedupe.window.Milliseconds()
	}
}

// newIDs returns the rows for the seen table. A refused event has none, so that it can be sent again.
func (r *resolver) newIDs() *column.Block {
	firsts := slices.DeleteFunc(r.repeats.sorted, func(event uint32) bool { return r.outcomes[event] == refused || r.outcomes[event] == repeated })
	rows := column.NewBlock(r.plan.dedupe.seen.Stored)
	rows.Rows = len(firsts)
	for i, v := range r.ids.Columns {
		rows.Columns[i].Select(v, firsts)
	}
	// Narrower partitions would free IDs sooner, and make more parts to search.
	width := max(r.plan.dedupe.window/2, minSeenPartition)
	rows.Columns[seenReadBy].Words = slices.Repeat([]uint64{uint64(time.Now().Truncate(width).Add(width + time.Second).Unix())}, rows.Rows)
	return rows
}

const minSeenPartition = 5 * time.Second
