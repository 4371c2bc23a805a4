package budget

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"
)

// Limits bounds the bytes of one use.
type Limits struct {
	// Floor is kept for the use, whether or not it needs it.
	Floor int64
	// Ceiling is the most that the use holds, apart from one large item.
	Ceiling int64
}

// Budget is the memory of a process. It is safe for concurrent use, and needs no closing.
type Budget struct {
	// common is the capacity less all floors.
	common int64
	// private marks the budget of a pool from [NewPool].
	private bool

	// mu guards the fields below, and those of the pools.
	mu    sync.Mutex
	pools [Uses]Pool
	// borrowed is the sum of what the pools hold above their floors. It passes common in an overdraft.
	borrowed int64
	// queue has the waiting requests of all pools, in order of arrival.
	queue []*request
	// contended says that a request waits for common memory, which no later one may then take.
	contended bool
	// reclaiming says that the goroutine which asks holders for memory is running.
	reclaiming bool
	// releases counts the calls of Release. It shows that goroutine whether asking has any effect.
	releases uint64
}

// request is a caller that waits for between least and most bytes.
type request struct {
	pool        *Pool
	least, most int64
	// granted receives the number of bytes. It has room for that one value.
	granted chan int64
}

// New returns a budget of capacity bytes, or of the sum of the floors if that is more.
func New(capacity int64, limits [Uses]Limits) *Budget {
	b := &Budget{}
	for use, l := range limits {
		b.pools[use] = Pool{budget: b, use: Use(use), limits: Limits{l.Floor, max(l.Floor, l.Ceiling)}}
		capacity -= l.Floor
	}
	b.common = max(capacity, 0)
	return b
}

// NewPool returns a pool of the given size that shares nothing with any other.
func NewPool(use Use, bytes int64) *Pool {
	var limits [Uses]Limits
	limits[use].Ceiling = bytes
	b := New(bytes, limits)
	b.private = true
	return b.Pool(use)
}

// Pool returns the pool of a use.
func (b *Budget) Pool(use Use) *Pool { return &b.pools[use] }

// PoolOr returns the pool of a use. If b is nil, as in a program that embeds the engine, it returns a
// new pool of the given size.
func (b *Budget) PoolOr(use Use, bytes int64) *Pool {
	if b == nil {
		return NewPool(use, bytes)
	}
	return b.Pool(use)
}

// Unlimited is a size for a pool that only counts.
const Unlimited = math.MaxInt64 / 2

// contextKey is the context key of the budget.
type contextKey struct{}

// NewContext returns a context that carries b. The budget travels so to stay out of exported signatures.
func NewContext(ctx context.Context, b *Budget) context.Context {
	return context.WithValue(ctx, contextKey{}, b)
}

// FromContext returns the budget given to [NewContext], or nil.
func FromContext(ctx context.Context) *Budget {
	b, _ := ctx.Value(contextKey{}).(*Budget)
	return b
}

// serve grants every waiting request that may go ahead. The caller must hold b.mu.
func (b *Budget) serve() {
	var blocked [Uses]bool
	b.contended = false
	b.queue = slices.DeleteFunc(b.queue, func(r *request) bool {
		p := r.pool
		if blocked[p.use] {
			return false
		}
		bytes, ok := p.offer(r.least, r.most)
		if !ok {
			blocked[p.use] = true
			b.contended = b.contended || p.underCeiling(r.least)
			return false
		}
		p.add(bytes)
		p.waiting--
		p.movedAt = time.Now()
		r.granted <- bytes
		return true
	})
}

// laterUsesDrained reports whether all uses after the given one are within their floors. The caller must hold b.mu.
func (b *Budget) laterUsesDrained(use Use) bool {
	for later := use + 1; later < Uses; later++ {
		if b.pools[later].borrowed() > 0 {
			return false
		}
	}
	return true
}
