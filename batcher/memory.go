package batcher

import (
	"context"
	"errors"
	"time"

	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/ingest/chain"
)

// The batches of all pipelines draw on one pool, and no pipeline has a share of its own. A batch is
// committed early once it needs growthFactor times the memory that is still free. So one busy pipeline
// fills most of the pool, many divide it evenly, and some always stays free for the next to wake up.
// Network switches divide their packet buffers among ports by the same rule.
const (
	growthFactor = 3
	// A batch under leastEarlyBytes is not worth a commit of its own, unless the budget asks for its memory.
	leastEarlyBytes = 256 << 10
	// While its pipeline's commit is held up, a batch grows only to 1/heldUpShare of the free memory.
	heldUpShare = 8
	// When the budget asks, a batch of 1/askedShare of the pool is committed at once, one of half that
	// size at the second request, and so on. The largest thus go first, with no list of all batches.
	askedShare = 8
	// starvedAfter is how long a wait for memory must last to show in the status. Shorter waits are usual.
	starvedAfter = 5 * time.Second
)

var errStarved = errors.New("intake waits for memory, which other pipelines or queries hold; see which pipelines are waiting, or raise memory_limit")

// budgeted is a sink that brings the memory budget of its process. With any other sink, only
// [Flush.Bytes] limits a batcher's memory.
type budgeted interface{ Budget() *budget.Budget }

func budgetOf(to any) *budget.Budget {
	if b, ok := to.(budgeted); ok {
		return b.Budget()
	}
	return nil
}

// batchMemory is a batcher's account with the pool for batches. The batcher's lock guards it.
type batchMemory struct {
	pool *budget.Pool
	// charged is what the batcher holds of the pool. It includes committing, the bytes of the sealed buffer.
	charged, committing int64
	// closed says that the batcher has stopped, and holds nothing.
	closed bool
	// starved counts the deliveries that wait for memory. None has got any since starvedSince.
	starved      int
	starvedSince time.Time
}

// recharge brings the pool up to date with the buffers. The caller must hold b.mu.
func (b *Batcher) recharge() {
	m := &b.memory
	bytes := b.filling.bytes + m.committing
	if b.spare != nil {
		bytes = b.filling.bytes + b.spare.bytes
	}
	if m.closed {
		bytes = 0
	}
	m.pool.Adjust(m.charged, bytes)
	m.charged = bytes
}

// chargeFilling counts the filling buffer after it has grown, and marks it as full if it must grow no
// further. The caller must hold b.mu.
func (b *Batcher) chargeFilling() {
	f := b.filling
	f.checkFull(b.config.Flush, b.storedRowBytes)
	b.recharge()
	free := b.memory.pool.Free()
	if b.heldUp() {
		// Nobody knows when this memory comes back, so the other pipelines need it more.
		f.full = f.full || f.bytes >= free/heldUpShare
	} else {
		f.full = f.full || f.needed >= leastEarlyBytes && f.needed/growthFactor >= free+f.bytes-f.needed
	}
}

// heldUp reports whether the commit under way is waiting out an outage, or for merges. The caller must hold b.mu.
func (b *Batcher) heldUp() bool { return b.waiting != nil || b.stalled != nil }

// chargeSealed counts the sealed buffer again, because it grows when its held events and its states become rows.
func (b *Batcher) chargeSealed(sealed *buffer) {
	held, _ := sealed.Memory()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.memory.committing = held + sealed.SortBytes()
	b.recharge()
}

// keepable returns the most memory that a committed buffer may keep for the next batch. It is twice what
// a batch may grow to, so that a steady stream does not allocate its buffers again and again.
func (b *Batcher) keepable(committed *buffer) int64 {
	free := min(b.memory.pool.Free(), b.config.Flush.Bytes) + committed.SortBytes()
	return min(2*growthFactor*free, b.config.Flush.Bytes)
}

// reserveBatching takes the memory by which some rows may grow the filling buffer, and returns how
// much that is. The caller must release it once the buffer itself is charged.
func (b *Batcher) reserveBatching(ctx context.Context, bytes int64, more bool) (int64, error) {
	b.mu.Lock()
	// A delivery that waits for its own pipeline's commit must not keep memory from the others meanwhile.
	err := b.awaitRoom(ctx)
	// An open buffer cannot be committed, so it could wait for ever for its own memory.
	open := more || b.filling.open
	held, needed := b.filling.bytes, b.filling.needed
	b.mu.Unlock()
	if err != nil || open || needed+bytes <= held {
		return 0, err
	}
	bytes += max(held/4, min(held, chain.DoublingBytes)) // Vectors grow in steps.
	return bytes, b.acquire(ctx, b.memory.pool, bytes)
}

// acquire takes memory from a pool. A wait counts as back-pressure, and a long one shows in the status.
func (b *Batcher) acquire(ctx context.Context, pool *budget.Pool, bytes int64) error {
	if pool.TryAcquire(bytes) {
		return nil
	}
	b.mu.Lock()
	if b.memory.starved == 0 {
		b.memory.starvedSince = time.Now()
	}
	b.memory.starved++
	b.blocked.Start()
	b.mu.Unlock()

	err := pool.Acquire(ctx, bytes)

	b.mu.Lock()
	defer b.mu.Unlock()
	b.memory.starved--
	b.blocked.Stop()
	if err == nil {
		b.memory.starvedSince = time.Now()
	}
	return err
}

// starvation returns an error if deliveries have long been waiting for memory.
func (m *batchMemory) starvation() error {
	if m.starved > 0 && time.Since(m.starvedSince) >= starvedAfter {
		return errStarved
	}
	return nil
}

// giveBack answers the budget's request for memory. It drops empty buffers, commits the filling one
// early if that is large enough, and returns the bytes that this frees now or soon.
func (b *Batcher) giveBack(want int64) (promised int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.memory.closed || b.broken != nil {
		return 0
	}
	before := b.memory.charged
	if b.spare != nil {
		b.dropMemory(&b.spare)
	}
	if b.filling.since.IsZero() {
		b.dropMemory(&b.filling)
	}
	promised = before - b.memory.charged
	if f := b.filling; promised < want && !f.since.IsZero() {
		f.asked++
		f.full = f.full || f.bytes*f.asked >= b.memory.pool.Limits().Ceiling/askedShare
		b.sealIfDue()
	}
	// A commit that is held up frees nothing, so other pipelines must be asked instead.
	if b.spare == nil && !b.heldUp() {
		promised += b.memory.committing
	}
	return promised
}

// dropMemory replaces a buffer with an empty one that has no memory. The caller must hold b.mu.
func (b *Batcher) dropMemory(slot **buffer) {
	if (*slot).bytes == 0 {
		return
	}
	empty, err := newBuffer(b.plan.chain)
	if err != nil {
		b.breakDown(err)
		return
	}
	*slot = empty
	b.recharge()
}
