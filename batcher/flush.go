package batcher

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/internal/systable"
	"github.com/mergesink/mergesink/sink"
)

// The wait after a failed commit doubles between these. The longest is how late a freed
// disk may be noticed; each try writes the whole batch again.
const (
	firstRetry   = 50 * time.Millisecond
	longestRetry = 5 * time.Second
)

// idleAfter is how long empty buffers are kept. A steady stream refills them well within it,
// and growing them again is cheap beside a pause this long.
const idleAfter = 2 * time.Second

// startClock notes the filling buffer's first message. It needs the lock.
func (b *Batcher) startClock() {
	if !b.filling.since.IsZero() {
		return
	}
	b.filling.since = time.Now()
	b.stopClock()
	b.timer = time.AfterFunc(b.config.Flush.Interval, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.sealIfDue()
	})
}

// stopClock needs the lock.
func (b *Batcher) stopClock() {
	if b.timer != nil {
		b.timer.Stop()
		b.timer = nil
	}
}

// freeIfIdle gives up the memory of the buffers and the workers, unless there is work again.
func (b *Batcher) freeIfIdle() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.spare == nil || !b.filling.since.IsZero() {
		return
	}
	b.stopClock()
	b.workers.shrink()
	b.resolver = nil // No commit is under way, and the next is handed over under the lock.
	if err := b.newBuffers(); err != nil {
		b.breakDown(err)
	}
}

// sealIfDue swaps the buffers if the filling one should be committed and the other is free.
// It needs the lock, and is called whenever either may have become true.
func (b *Batcher) sealIfDue() {
	f := b.filling
	switch {
	case b.spare == nil || b.broken != nil:
	case f.since.IsZero() || f.open:
		if b.closing { // An open buffer is dropped, since the rest of it never came.
			b.abandon()
		}
	case f.full || f.urgent || b.closing || time.Since(f.since) >= b.config.Flush.Interval:
		b.stopClock()
		b.filling, b.spare = b.spare, nil
		b.sealed <- f
		b.wakeBlocked()
	}
}

// wakeBlocked needs the lock.
func (b *Batcher) wakeBlocked() {
	close(b.room)
	b.room = make(chan struct{})
}

// breakDown ends all committing. It needs the lock.
func (b *Batcher) breakDown(err error) {
	if b.broken == nil {
		b.broken = err
	}
	b.abandon()
	b.wakeBlocked()
}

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
			if b.stopClock(); b.spare == nil {
				b.breakDown(errors.New("the time for the last commit ran out"))
			}
			return
		}
	}
}

func (b *Batcher) commitBuffer(ctx context.Context, sealed *buffer) {
	var spare *buffer
	err := b.commit(ctx, sealed)
	oldRowBytes := b.measureOldRows()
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
	if b.spare, b.oldRowBytes = spare, oldRowBytes; b.filling.since.IsZero() {
		b.timer = time.AfterFunc(idleAfter, b.freeIfIdle)
	}
	b.sealIfDue()
}

func (b *Batcher) commit(ctx context.Context, sealed *buffer) error {
	if err := b.resolve(ctx, sealed); err != nil {
		return err
	}
	batch, err := sealed.batch(b.lastLetter)
	if err != nil {
		return err
	}
	var took time.Duration
	err = b.persist(ctx, func() error {
		defer func(start time.Time) { took = time.Since(start) }(time.Now())
		return b.sink.Commit(ctx, batch)
	})
	if err == nil {
		b.committed(batch, took)
	}
	return err
}

// resolve turns a buffer's events, if it has any, into rows.
func (b *Batcher) resolve(ctx context.Context, sealed *buffer) error {
	if sealed.events == nil || sealed.events.len() == 0 {
		return nil
	}
	if b.resolver == nil {
		b.resolver = newResolver(b.plan, b.store)
	}
	if err := b.persist(ctx, func() error { return b.resolver.look(ctx, sealed.events) }); err != nil {
		return err
	}
	return b.resolver.apply(sealed)
}

// persist tries a step until it succeeds, the sink has failed for good, or ctx ends.
func (b *Batcher) persist(ctx context.Context, step func() error) error {
	for pause := firstRetry; ; pause = min(2*pause, longestRetry) {
		err := step()
		if errors.Is(err, sink.ErrFailed) {
			return err
		}
		if b.setWaiting(err); err == nil {
			return nil
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return fmt.Errorf("gave up committing: %w", err)
		}
	}
}

func (b *Batcher) setStalled(why error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stalled = why
}

// setWaiting logs only the start and the end of an outage.
func (b *Batcher) setWaiting(err error) {
	b.mu.Lock()
	was := b.waiting
	if b.waiting = nil; err != nil {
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
