package cluster

import (
	"context"
	"errors"
	"fmt"
	"sort"
	"sync"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/sink"
)

// rebuilding gathers exactly the messages of one batch, whatever the flush limits now say.
type rebuilding struct {
	term *term
	id   string
	rows *batcher.Batcher
	made *batch

	mu   sync.Mutex
	left map[partition]int64 // Where each partition that is not yet complete ends.
}

var errGathered = errors.New("the batch has all its messages")

// rebuild reads a pending batch again. Its partitions may interleave differently, which gives
// other rows only where either order is right: each key lies wholly in one block.
func (t *term) rebuild(ctx context.Context, id string, covered entries) (*batch, error) {
	r := &rebuilding{term: t, id: id, left: map[partition]int64{}}
	var from []checkpoint.Position
	for p, e := range covered {
		if e.Pending.To.Next > e.At.Next {
			from, r.left[p] = append(from, e.At), e.Pending.To.Next
		}
	}
	if err := t.patiently(ctx, "journal", func() error { return r.checkEnds(ctx, from) }); err != nil {
		return nil, err
	}
	source, err := t.journal.source(from, true)
	if err != nil {
		return nil, halt{err}
	}
	defer source.Close()
	if r.rows, err = batcher.New(t.options.Batcher, r); err != nil {
		return nil, halt{err}
	}
	t.view.setReading(source, r.rows)
	if err = source.Run(ctx, from, r.add); errors.Is(err, errGathered) {
		err = r.rows.Add(ctx, &consumer.Batch{Position: from[0], Urgent: true})
	}
	err = errors.Join(err, r.rows.Close(ctx))
	if ctx.Err() != nil {
		return nil, ctx.Err()
	} else if err != nil {
		return nil, unsafef("its messages cannot be read again: %w", err)
	}
	return r.made, nil
}

// checkEnds keeps a truncated log from being waited on for ever.
func (r *rebuilding) checkEnds(ctx context.Context, from []checkpoint.Position) error {
	ends, err := r.term.journal.ends(ctx, topicsOf(from))
	for p, to := range r.left {
		if end, listed := ends[p]; listed && end < to {
			return unsafef("%v now ends at offset %d", p, end)
		}
	}
	return err
}

// add is a [consumer.Handler].
func (r *rebuilding) add(ctx context.Context, b *consumer.Batch) error {
	p := partitionOf(b.Position)
	r.mu.Lock()
	end, wanted := r.left[p]
	r.mu.Unlock()
	if !wanted {
		return nil
	} else if b.Gap != nil {
		return stopAtGap(b)
	}
	n := sort.Search(len(b.Messages), func(i int) bool { return b.Messages[i].Offset >= end })
	if err := r.rows.Add(ctx, &consumer.Batch{Messages: b.Messages[:n], Position: b.Position, More: true}); err != nil || b.Position.Next < end {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.left, p)
	if len(r.left) == 0 {
		return errGathered
	}
	return nil
}

// Commit keeps the batch, which the batcher offers once.
func (r *rebuilding) Commit(ctx context.Context, b *sink.Batch) (err error) {
	if r.made, err = r.term.encode(ctx, r.id, b); err != nil {
		return fmt.Errorf("%w: %w", sink.ErrFailed, err)
	}
	return nil
}
