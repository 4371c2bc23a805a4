package flow

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// patience is how long a query waits for ingestion to give back memory of the queries' share. That
// takes about one commit.
const patience = 2 * time.Second

// Budget is the memory that all running queries share.
type Budget struct {
	pool  *budget.Pool
	share int64
	// accounts counts the accounts that are open.
	accounts atomic.Int64
}

// NewBudget returns a budget that draws on a pool. Up to share bytes, queries make the pool's other
// borrowers give memory back. Beyond that, they get only what is free.
func NewBudget(pool *budget.Pool, share int64) *Budget { return &Budget{pool: pool, share: share} }

// Share returns the bytes that queries can count on.
func (b *Budget) Share() int64 { return b.share }

// Used returns the bytes that queries hold.
func (b *Budget) Used() int64 { return b.pool.Used() }

// take reports whether it could take bytes from the pool.
func (b *Budget) take(bytes int64) bool {
	if b.pool.TryAcquire(bytes) {
		return true
	} else if b.pool.Used()+bytes > b.share {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return b.pool.Acquire(ctx, bytes) == nil
}

// NewAccount opens the account of one query. A limit above 0 bounds that query's memory, in
// addition to the budget's limit.
func (b *Budget) NewAccount(limit int64) *Account {
	b.accounts.Add(1)
	return &Account{budget: b, limit: limit}
}

// Account is the memory of one query. It is safe for concurrent use.
type Account struct {
	budget *Budget
	limit  int64
	used   atomic.Int64
}

// Close gives back whatever is still held. The query's goroutines must have ended.
func (a *Account) Close() {
	a.budget.pool.Release(a.used.Swap(0))
	a.budget.accounts.Add(-1)
}

// Mark returns a function that gives back everything charged since the call of Mark. Holdings that
// are made in between must not be used after that function is called, and older holdings must not
// change until then.
func (a *Account) Mark() (giveBack func()) {
	before := a.used.Load()
	// add cannot fail when it gives bytes back.
	return func() { _ = a.add(min(0, before-a.used.Load())) }
}

// add changes the bytes in use. It fails, and changes nothing, if growth would exceed a limit.
func (a *Account) add(bytes int64) error {
	own := a.used.Add(bytes)
	if bytes <= 0 {
		a.budget.pool.Release(-bytes)
		return nil
	}
	overOwn := a.limit > 0 && own > a.limit
	if !overOwn && a.budget.take(bytes) {
		return nil
	}
	a.used.Add(-bytes)
	if overOwn {
		return fault.New(fault.MemoryLimit, "the query needs more than its max_memory_usage of %d bytes; raise that setting, or the server's http.limits.query_memory", a.limit)
	}
	all := a.budget.pool.Used()
	return fault.New(fault.MemoryLimit,
		"queries may use %.1f MiB in all: this one needs at least %.1f MiB and others hold %.1f MiB; "+
			"group by fewer keys, add a LIMIT or a filter, or raise memory_limit",
		mebibytes(all+a.budget.pool.Free()), mebibytes(own), mebibytes(max(0, all+bytes-own)))
}

func mebibytes(bytes int64) float64 { return float64(bytes) / (1 << 20) }

// Holding is the memory of one buffer or table, which one goroutine owns.
type Holding struct {
	account *Account
	bytes   int64
}

// NewHolding returns a holding of no bytes.
func (a *Account) NewHolding() *Holding { return &Holding{account: a} }

// charge returns the bytes to account for a size. It doubles the size, to cover spare capacity and
// the old copy that a growing slice leaves behind, because most sizes are known only after each
// block.
func charge(size int) int64 { return 2 * int64(size) }

// Set records the holding's present size. If that would exceed a limit, it fails and keeps the old
// size.
func (h *Holding) Set(size int) error {
	bytes := charge(size)
	if bytes == h.bytes {
		return nil
	}
	if err := h.account.add(bytes - h.bytes); err != nil {
		return err
	}
	h.bytes = bytes
	return nil
}

// Raise is like Set but never lowers the size. It suits buffers that keep their largest capacity.
func (h *Holding) Raise(size int) error {
	if charge(size) <= h.bytes {
		return nil
	}
	return h.Set(size)
}

// Release gives back all of the holding's bytes, which cannot fail.
func (h *Holding) Release() { _ = h.Set(0) }
