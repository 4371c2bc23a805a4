package batcher

import (
	"cmp"
	"time"
)

// idleAfter is how long empty buffers are kept. A steady stream refills them well within it,
// and growing them again is cheap beside a pause this long.
const idleAfter = 2 * time.Second

// startClock starts the flush interval at the filling buffer's first message. The caller must hold b.mu.
func (b *Batcher) startClock() {
	if !b.filling.since.IsZero() {
		return
	}
	b.filling.since = time.Now()
	wait := b.config.Flush.Interval
	if !b.lastWasFull { // In a backlog, a tick would only cut a batch short.
		wait = untilCommit(b.filling.since, wait)
	}
	b.filling.due = b.filling.since.Add(wait)
	b.stopClock()
	b.timer = time.AfterFunc(wait, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.sealIfDue()
	})
}

// untilCommit returns the wait from now to the last tick within the interval. Ticks are the multiples of
// the interval, or of a second if that is less. Pipelines thus commit together, and share a sync.
func untilCommit(now time.Time, interval time.Duration) time.Duration {
	return now.Add(interval).Truncate(min(interval, time.Second)).Sub(now)
}

// stopClock cancels the timer. The caller must hold b.mu.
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
// It is called whenever either may have become true. The caller must hold b.mu.
func (b *Batcher) sealIfDue() {
	f := b.filling
	switch {
	case b.spare == nil || b.broken != nil:
	case f.since.IsZero() || f.open:
		if b.closing { // An open buffer is dropped, since the rest of it never came.
			b.abandon()
		}
	case f.full || f.urgent || b.closing || !time.Now().Before(f.due):
		b.stopClock()
		b.lastWasFull = f.full
		b.filling, b.spare, b.memory.committing = b.spare, nil, f.bytes
		b.sealed <- f
		b.wakeBlocked()
	}
}

// wakeBlocked makes every blocked Add look for room again. The caller must hold b.mu.
func (b *Batcher) wakeBlocked() {
	close(b.room)
	b.room = make(chan struct{})
}

// breakDown ends all committing. The caller must hold b.mu.
func (b *Batcher) breakDown(err error) {
	b.broken = cmp.Or(b.broken, err)
	b.abandon()
	b.wakeBlocked()
}

// hurry commits the filling buffer without waiting out its interval.
func (b *Batcher) hurry() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.filling.urgent = !b.filling.since.IsZero()
	b.sealIfDue()
}
