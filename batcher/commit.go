package batcher

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/internal/store/trusted"
	"github.com/mergesink/mergesink/sink"
)

// The wait after a failed commit, or for a schema, doubles from firstRetry to longestRetry. The
// latter is how late a freed disk may be noticed; each try writes the whole batch again.
const (
	firstRetry   = 50 * time.Millisecond
	longestRetry = 5 * time.Second
)

func newBackoff() retry.Backoff { return retry.Backoff{First: firstRetry, Last: longestRetry} }

// commitAll commits the sealed buffers in order, until ctx ends.
func (b *Batcher) commitAll(ctx context.Context) {
	defer close(b.stopped)
	for {
		select {
		case sealed := <-b.sealed:
			b.commitBuffer(ctx, sealed)
		case <-ctx.Done():
			b.mu.Lock()
			defer b.mu.Unlock()
			b.stopClock()
			if b.spare == nil {
				b.breakDown(errors.New("the time for the last commit ran out"))
			}
			return
		}
	}
}

// commitBuffer commits a buffer, answers its requests, and makes it the spare one. If the commit is
// given up, the batcher breaks down.
func (b *Batcher) commitBuffer(ctx context.Context, sealed *buffer) {
	var spare *buffer
	err := b.commit(ctx, sealed)
	storedRowBytes := b.measureStoredRows()
	if err == nil {
		b.release(sealed.requests...)
		spare, err = sealed.recycle(b.config.Flush)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if err != nil {
		b.breakDown(err)
		return
	}
	b.spare, b.storedRowBytes = spare, storedRowBytes
	if b.filling.since.IsZero() {
		b.timer = time.AfterFunc(idleAfter, b.freeIfIdle)
	}
	b.sealIfDue()
}

// commit makes a buffer durable. It returns an error only when it has stopped trying.
func (b *Batcher) commit(ctx context.Context, sealed *buffer) error {
	if err := b.resolve(ctx, sealed); err != nil {
		return err
	}
	batch, err := sealed.finish(b.plan, b.lastLetter)
	if err != nil {
		return err
	}
	blocks := slicex.Map(batch.Blocks, func(block sink.Block) *column.Block { return block.Rows })
	ctx = trusted.With(ctx, blocks...)
	var took time.Duration
	err = b.persist(ctx, func() error {
		if err := b.checkTargets(); err != nil {
			return err
		}
		defer func(start time.Time) { took = time.Since(start) }(time.Now())
		return b.sink.Commit(ctx, batch)
	})
	if err == nil {
		b.countTableSuspects(sealed)
		b.committed(batch, took)
	}
	return err
}

// resolve runs the stages that read the store on the buffer's held events, if it has any.
func (b *Batcher) resolve(ctx context.Context, sealed *buffer) error {
	if !sealed.HoldsEvents() {
		return nil
	}
	if b.resolver == nil {
		b.resolver = b.plan.chain.NewResolver()
	}
	if err := b.persist(ctx, func() error { return b.resolver.LookUp(ctx, b.store, sealed.Batch) }); err != nil {
		return err
	}
	return b.resolver.Apply(sealed.Batch)
}

// persist tries a step until it succeeds, the sink has failed for good, or ctx ends.
func (b *Batcher) persist(ctx context.Context, step func() error) error {
	for pause := newBackoff(); ; {
		err := step()
		if errors.Is(err, sink.ErrFailed) {
			return err
		}
		b.setWaiting(err)
		if err == nil {
			return nil
		}
		if !retry.Sleep(ctx, pause.Next()) {
			return fmt.Errorf("gave up committing: %w", err)
		}
	}
}

func (b *Batcher) setStalled(why error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stalled = why
}

// setWaiting records the result of a try at committing. It logs only the start and the end of an outage.
func (b *Batcher) setWaiting(err error) {
	b.mu.Lock()
	was := b.waiting
	b.waiting = nil
	if err != nil {
		b.waiting = fmt.Errorf("cannot commit, and will keep trying: %w", err)
		b.retries++
	}
	b.mu.Unlock()
	if err != nil && was == nil {
		b.config.Logger.Warn("cannot commit, and will keep trying; nothing is lost", "error", err)
	} else if err == nil && was != nil {
		b.config.Logger.Info("commits work again")
	}
}

// deadLetterLogGap keeps a stream of bad rows from flooding the log.
const deadLetterLogGap = time.Minute

// committed logs dead letters and calls OnCommit, once a batch is durable.
func (b *Batcher) committed(batch *sink.Batch, took time.Duration) {
	b.lastLetter += batch.Progress.Counts.DeadLettered
	if n := batch.Progress.Counts.DeadLettered; n > 0 && time.Since(b.warned) >= deadLetterLogGap {
		b.warned = time.Now()
		// The reasons quote users' data, which stays out of the log.
		b.config.Logger.Warn("rows were dead-lettered; see why with: SELECT reason, payload FROM "+systable.DeadLetters, "rows", n)
	}
	if b.config.OnCommit != nil {
		b.config.OnCommit(batch.Progress, took)
	}
}
