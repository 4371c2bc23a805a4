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

// rebuilding collects exactly the messages of one pending batch, whatever the flush limits are now. It
// is the sink of its own batcher.
type rebuilding struct {
	term *term
	id   string
	rows *batcher.Batcher
	// made is the rebuilt batch, once the batcher has committed it.
	made *batch

	// mu guards left, because the source calls add for several partitions at once.
	mu sync.Mutex
	// left holds the batch's end offset in each partition that has not been read that far.
	left map[partition]int64
}

// errGathered stops the source once the whole batch has been read.
var errGathered = errors.New("the batch has all its messages")

// rebuild reads a pending batch's messages again, and encodes them under the same ID. The partitions
// may interleave differently this time. That changes a row only where either order is correct, and
// each key's rows lie in a single block, so the two attempts cannot mix within a key.
func (t *term) rebuild(ctx context.Context, id string, covered entries) (*batch, error) {
	r := &rebuilding{term: t, id: id, left: map[partition]int64{}}
	var from []checkpoint.Position
	for p, e := range covered {
		if e.Pending.To.Next > e.At.Next {
			from, r.left[p] = append(from, e.At), e.Pending.To.Next
		}
	}
	if err := t.retryStep(ctx, "journal", func() error { return r.checkEnds(ctx, from) }); err != nil {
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

// checkEnds halts if a partition now ends before the batch does. The source would otherwise wait for
// ever for the missing messages.
func (r *rebuilding) checkEnds(ctx context.Context, from []checkpoint.Position) error {
	ends, err := r.term.journal.ends(ctx, TopicsOf(from))
	for p, to := range r.left {
		if end, listed := ends[p]; listed && end < to {
			return unsafef("%v now ends at offset %d", p, end)
		}
	}
	return err
}

// add is the [consumer.Handler] of the rebuild. It passes the messages that belong to the batch to the
// batcher, with More set so that they stay in one commit.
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

// Commit implements [sink.Sink]. It encodes the batch into r.made, and inserts nothing. The batcher
// calls it once.
func (r *rebuilding) Commit(ctx context.Context, b *sink.Batch) (err error) {
	if r.made, err = r.term.encode(ctx, r.id, b); err != nil {
		return fmt.Errorf("%w: %w", sink.ErrFailed, err)
	}
	return nil
}
