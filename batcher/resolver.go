package batcher

import (
	"context"
	"fmt"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/order"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// resolver turns a sealed buffer's [events] into rows. It runs just before their commit, when
// the store holds all that came before them.
type resolver struct {
	plan  *plan
	store *mergetree.Store
	mapper
	sorter order.Sorter

	*events
	outcomes []outcome // By event.
	repeats  repeats
	changes  changes
	rows     []uint32 // The event of each row of the mapper's input.
}

type outcome uint8

const (
	pending outcome = iota // Skipped, unless it turns out otherwise.
	repeated
	refused
	applied
)

func newResolver(p *plan, store *mergetree.Store) *resolver {
	input := newInput(p.inputs, p.fields)
	if p.state != nil {
		input = newInput(p.state.inputs, p.state.fields)
	}
	return &resolver{plan: p, store: store, mapper: newMapper(input, p.targets, p.valueLimit)}
}

// look reads what the store has to say about some events. It changes nothing, and may be repeated.
func (r *resolver) look(ctx context.Context, e *events) error {
	r.events, r.outcomes = e, append(r.outcomes[:0], make([]outcome, e.len())...)
	if r.plan.dedupe != nil {
		if err := r.findIDs(ctx); err != nil {
			return fmt.Errorf("cannot look up event IDs: %w", err)
		}
	}
	if r.plan.state != nil {
		if err := r.findStates(ctx); err != nil {
			return fmt.Errorf("cannot read table %s: %w", r.plan.state.target.table.Name, err)
		}
	}
	return nil
}

// distinct sorts rows by their columns. It returns one of each key, and the rows in runs of equal keys.
func (r *resolver) distinct(columns []*column.Vector) (keys *column.Block, sorted, runs []uint32) {
	var by []order.Key
	keys = &column.Block{}
	for _, v := range columns {
		by, keys.Columns = append(by, order.Key{Column: v}), append(keys.Columns, column.NewVector(v.Type))
	}
	sorted, runs = r.sorter.Sort(by, r.len()), r.sorter.Runs()
	r.rows = r.rows[:0]
	for _, start := range runs[:len(runs)-1] {
		r.rows = append(r.rows, sorted[start])
	}
	keys.Select(&column.Block{Rows: r.len(), Columns: columns}, r.rows)
	return keys, sorted, runs
}

// apply adds the rows of the events last looked at to their buffer.
func (r *resolver) apply(b *buffer) error {
	for start, span := 0, chunkRows/2; start < r.len(); {
		end := r.lastHalf(min(start+span, r.len())-1) + 1
		done, err := r.applyChunk(b, start, end)
		switch {
		case err != nil:
			return err
		case !done:
			span = (end - start) / 2
		case r.mappedSize() < stepBytes/4:
			start, span = end, min(2*span, chunkRows/2)
		default:
			start = end
		}
	}
	for event, outcome := range r.outcomes {
		if r.lastHalf(event) != event {
			continue
		}
		if outcome == applied {
			b.progress.Counts.Applied++
		} else if outcome != refused {
			b.progress.Counts.Skipped++
		}
	}
	if r.plan.dedupe != nil {
		b.extra = append(b.extra, sink.Block{Table: r.plan.dedupe.seen.Name, Rows: r.newIDs()})
	}
	r.events, r.changes.old = nil, nil
	return nil
}

// applyChunk reports false if the events' rows take too much together. A refused event changes
// what the next one of its key replaces, so the chunk is tried again until none fails.
func (r *resolver) applyChunk(b *buffer, start, end int) (bool, error) {
	for {
		r.mapper.reset()
		r.fillInput(b, start, end)
		room, alone := stepBytes, end == r.lastHalf(start)+1
		if alone {
			room = r.plan.messageRoom(0)
		}
		fits := r.evaluate(room, !alone)
		if fits && len(r.failures) == 0 {
			break
		}
		r.repeats.undo()
		r.changes.undo()
		if !fits {
			return false, nil
		}
		r.refuseFailed(b)
	}
	r.markApplied()
	for row, event := range r.rows {
		if r.applied[row] {
			r.outcomes[event] = applied
		}
	}
	for _, route := range r.routes {
		route.keep(nil, true)
	}
	if err := r.group(); err != nil {
		return false, err
	}
	return true, b.addRows(r.routes)
}

func (r *resolver) fillInput(b *buffer, start, end int) {
	r.rows, r.repeats.history = r.rows[:0], r.repeats.history[:0]
	if r.plan.state != nil {
		r.fillChanges(b, start, end)
		return
	}
	for event := start; event < end; event++ {
		if !r.passOver(event) {
			r.openWindow(event)
			r.rows = append(r.rows, uint32(event))
		}
	}
	r.input.Select(r.inputs, r.rows)
}

// refuseFailed blames new states first: a cancel may have failed only for cancelling one of them.
func (r *resolver) refuseFailed(b *buffer) {
	for _, cancels := range []bool{false, true} {
		blamed := false
		for row, err := range r.failures {
			if err == nil || r.changes.isCancel(row) != cancels {
				continue
			}
			blamed = true
			if cancels {
				err = fmt.Errorf("the row that it replaces cannot be cancelled: %w", err)
			}
			r.refuse(b, int(r.rows[row]), err.Error())
		}
		if blamed {
			return
		}
	}
}

func (r *resolver) refuse(b *buffer, event int, reason string) {
	event = r.lastHalf(event)
	if r.outcomes[event] == refused {
		return
	}
	r.outcomes[event] = refused
	if event > 0 && r.lastHalf(event-1) == event {
		r.outcomes[event-1] = refused
	}
	l, run := r.letter(event)
	b.dead.add(l, reason)
	b.progress.Counts.DeadLettered++
	if run.request != nil {
		run.request.receipt.Accepted--
		run.request.receipt.reject(reason, l.Value)
	}
}
