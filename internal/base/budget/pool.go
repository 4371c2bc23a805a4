package budget

import (
	"context"
	"slices"
	"time"
)

// Pool is the part of a budget that one use draws on. It is safe for concurrent use.
type Pool struct {
	budget *Budget
	use    Use
	limits Limits

	// The budget's lock guards the fields below.
	used int64
	// waiting counts the pool's requests in the budget's queue.
	waiting int
	// holders lists those who can give memory back. The one that was asked longest ago is first.
	holders []*holder
	// movedAt is when the first waiting request came, or the last one was granted.
	movedAt time.Time
	// stretch is added to the ceiling while the pool's holders are stuck.
	stretch int64
}

// Acquire waits until it can take the given bytes. It fails only if ctx ends first, and has then taken nothing.
func (p *Pool) Acquire(ctx context.Context, bytes int64) error {
	_, err := p.AcquireUpTo(ctx, bytes, bytes)
	return err
}

// AcquireUpTo waits for least bytes, takes up to most if they are free, and returns how many it took.
func (p *Pool) AcquireUpTo(ctx context.Context, least, most int64) (int64, error) {
	b := p.budget
	b.mu.Lock()
	if p.waiting == 0 {
		if bytes, ok := p.offer(least, most); ok {
			p.add(bytes)
			b.reclaimIfShort()
			b.mu.Unlock()
			return bytes, nil
		}
	}
	r := &request{pool: p, least: least, most: most, granted: make(chan int64, 1)}
	b.contended = b.contended || p.waiting == 0 && p.underCeiling(least)
	if p.waiting == 0 {
		p.movedAt = time.Now()
	}
	b.queue = append(b.queue, r)
	p.waiting++
	b.reclaimIfShort()
	b.mu.Unlock()

	select {
	case bytes := <-r.granted:
		return bytes, nil
	case <-ctx.Done():
		p.withdraw(r)
		return 0, ctx.Err()
	}
}

// withdraw takes a request out of the queue, or undoes its grant if that came first.
func (p *Pool) withdraw(r *request) {
	b := p.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if at := slices.Index(b.queue, r); at >= 0 {
		b.queue = slices.Delete(b.queue, at, at+1)
		p.waiting--
	} else {
		p.add(-<-r.granted)
	}
	b.serve()
}

// TryAcquire takes the given bytes if they are free and nobody waits for them. It asks no holder
// to give anything back, and never overdraws.
func (p *Pool) TryAcquire(bytes int64) bool {
	p.budget.mu.Lock()
	defer p.budget.mu.Unlock()
	if bytes > 0 && (p.waiting > 0 || bytes > p.free()) {
		return false
	}
	p.add(bytes)
	return true
}

// Charge counts bytes that are allocated already, or without which memory cannot be freed. It never
// waits. If it overdraws, others wait for longer and holders are asked to give memory back.
func (p *Pool) Charge(bytes int64) {
	p.budget.mu.Lock()
	defer p.budget.mu.Unlock()
	p.add(bytes)
	p.budget.reclaimIfShort()
}

// Release gives back bytes that were acquired or charged, in any portions.
func (p *Pool) Release(bytes int64) {
	b := p.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if bytes > p.used {
		panic("budget: more bytes of " + p.use.String() + " were released than were held")
	}
	p.add(-bytes)
	b.releases++
	if p.used < p.limits.Ceiling/2 {
		p.stretch = 0
	}
	if len(b.queue) > 0 {
		b.serve()
	}
}

// Adjust changes a holding from one size to another, by [Pool.Charge] or [Pool.Release].
func (p *Pool) Adjust(from, to int64) {
	if to > from {
		p.Charge(to - from)
	} else if to < from {
		p.Release(from - to)
	}
}

// Used returns the bytes that the pool's holders have.
func (p *Pool) Used() int64 {
	p.budget.mu.Lock()
	defer p.budget.mu.Unlock()
	return p.used
}

// Free returns the most that [Pool.TryAcquire] would grant just now.
func (p *Pool) Free() int64 {
	p.budget.mu.Lock()
	defer p.budget.mu.Unlock()
	if p.waiting > 0 {
		return 0
	}
	return max(p.free(), 0)
}

// Short reports whether anyone waits for memory that the pool's holders have, or the pool is overdrawn.
// A holder should then release a buffer, rather than keep it for its next use.
func (p *Pool) Short() bool {
	p.budget.mu.Lock()
	defer p.budget.mu.Unlock()
	return p.waiting > 0 || p.free() < 0 || p.borrowed() > 0 && p.budget.contended
}

// Limits returns the pool's floor and ceiling.
func (p *Pool) Limits() Limits { return p.limits }

// Largest returns the size of the largest item that fits in the budget at all. A larger one is still
// granted, but takes the process past its limit, so a caller that can refuse it should. A pool from
// [NewPool] knows of no limit on the process, and returns [Unlimited].
func (p *Pool) Largest() int64 {
	if p.budget.private {
		return Unlimited
	}
	return p.limits.Floor + p.budget.common
}

// The methods below need the budget's lock.

// borrowed returns the bytes that the pool holds above its floor.
func (p *Pool) borrowed() int64 { return max(p.used-p.limits.Floor, 0) }

// add changes the bytes in use.
func (p *Pool) add(bytes int64) {
	p.budget.borrowed -= p.borrowed()
	p.used += bytes
	p.budget.borrowed += p.borrowed()
}

// room returns the bytes that the pool could take if it had no ceiling. It is negative if the pool
// has borrowed from an overdrawn budget.
func (p *Pool) room() int64 {
	b := p.budget
	lendable := b.common - b.borrowed
	if b.contended {
		lendable = min(lendable, 0)
	}
	if p.used <= p.limits.Floor {
		return p.limits.Floor - p.used + max(lendable, 0)
	}
	return lendable
}

// ceiling returns the ceiling in force.
func (p *Pool) ceiling() int64 { return p.limits.Ceiling + p.stretch }

// free returns the bytes that the pool can take within all limits.
func (p *Pool) free() int64 { return min(p.room(), p.ceiling()-p.used) }

// takesLargeItem reports whether the pool may pass its limits for one item.
func (p *Pool) takesLargeItem() bool { return p.used <= p.limits.Floor && p.use != Queries }

// underCeiling reports whether the pool's ceiling lets a request through.
func (p *Pool) underCeiling(bytes int64) bool {
	return p.used+bytes <= p.ceiling() || p.takesLargeItem()
}

// offer returns how many bytes the first request in the pool's line can have now, if it can have any.
func (p *Pool) offer(least, most int64) (bytes int64, ok bool) {
	if free := max(p.free(), 0); least <= free {
		return max(least, min(most, free)), true
	}
	return least, p.takesLargeItem() && (least <= p.room() || p.budget.laterUsesDrained(p.use))
}
