package budget

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// newBudget returns a budget in which every use has a floor of 10 and a ceiling of 80, with 100 in common.
func newBudget() *Budget {
	var limits [Uses]Limits
	for use := range limits {
		limits[use] = Limits{Floor: 10, Ceiling: 80}
	}
	return New(10*int64(Uses)+100, limits)
}

// waiter is a call of Acquire on its own goroutine.
type waiter struct {
	cancel context.CancelFunc
	result chan error
}

func start(t *testing.T, p *Pool, bytes int64) waiter {
	ctx, cancel := context.WithCancel(t.Context())
	w := waiter{cancel, make(chan error, 1)}
	go func() { w.result <- p.Acquire(ctx, bytes) }()
	synctest.Wait()
	return w
}

func (w waiter) expect(t *testing.T, done bool, why string) {
	t.Helper()
	synctest.Wait()
	if got := len(w.result) == 1; got != done {
		t.Fatalf("%s: the request has ended: %v", why, got)
	}
}

// inBubble runs a test on a new budget with a fake clock, and then lets the budget's goroutine end.
func inBubble(t *testing.T, test func(t *testing.T, b *Budget)) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget()
		defer func() {
			for range Uses {
				for use := range Uses {
					b.Pool(use).Release(b.Pool(use).Used())
				}
			}
			time.Sleep(time.Second)
		}()
		test(t, b)
	})
}

func TestPoolsBorrowUpToTheirCeilingsAndKeepTheirFloors(t *testing.T) {
	b := newBudget()
	for _, step := range []struct {
		use   Use
		bytes int64
		want  bool
	}{
		{Queries, 81, false}, {Queries, 80, true}, {Batching, 41, false}, {Batching, 40, true},
		{Writing, 11, false}, {Writing, 10, true}, {Merging, 10, true}, {Merging, 1, false},
	} {
		if got := b.Pool(step.use).TryAcquire(step.bytes); got != step.want {
			t.Fatalf("taking %d for %v: %v", step.bytes, step.use, got)
		}
	}
	b.Pool(Queries).Release(25)
	if got, _ := b.Pool(Merging).AcquireUpTo(t.Context(), 5, 50); got != 25 {
		t.Errorf("a merge got %d of the 25 bytes that came free", got)
	}
}

func TestRequestsAreServedInOrder(t *testing.T) {
	inBubble(t, func(t *testing.T, b *Budget) {
		b.Pool(Queries).Charge(80)
		b.Pool(Merging).Charge(30)
		large := start(t, b.Pool(Batching), 50)
		small, other := start(t, b.Pool(Batching), 1), start(t, b.Pool(Fetching), 15)
		small.expect(t, false, "behind a larger request of its pool")
		other.expect(t, false, "behind a request for common memory")
		if b.Pool(Young).TryAcquire(11) || !b.Pool(Young).TryAcquire(10) {
			t.Error("while others wait, a try must get its floor and no more")
		}
		if !b.Pool(Queries).Short() || b.Pool(Young).Short() {
			t.Error("only a pool that has borrowed is short")
		}
		b.Pool(Queries).Release(30)
		large.expect(t, true, "once it fits")
		other.expect(t, false, "with nothing left")
		b.Pool(Queries).Release(6)
		small.expect(t, true, "in its turn")
		other.expect(t, true, "in its turn")
	})
}

func TestWaitingAtACeilingHoldsUpNoOtherPool(t *testing.T) {
	inBubble(t, func(t *testing.T, b *Budget) {
		b.Pool(Batching).Charge(80)
		start(t, b.Pool(Batching), 1).expect(t, false, "at the ceiling")
		start(t, b.Pool(Queries), 40).expect(t, true, "with common memory free")
	})
}

func TestACeilingYieldsALittleToHoldersThatAreStuck(t *testing.T) {
	inBubble(t, func(t *testing.T, b *Budget) {
		p := b.Pool(Fetching)
		p.Charge(80)
		for _, bytes := range []int64{20, 6} {
			w := start(t, p, bytes)
			time.Sleep(stuckAfter / 2)
			w.expect(t, false, "after a short wait")
			time.Sleep(stuckAfter)
			w.expect(t, bytes == 20, "after a long wait, with 25 bytes to stretch by")
			w.cancel()
		}
		synctest.Wait()
		p.Release(100)
		if free := p.Free(); free != 80 {
			t.Errorf("afterwards %d bytes are free", free)
		}
	})
}

func TestACancelledRequestTakesNothingAndLetsTheNextGo(t *testing.T) {
	inBubble(t, func(t *testing.T, b *Budget) {
		p := b.Pool(Batching)
		p.Charge(70)
		first := start(t, p, 20)
		second := start(t, p, 5)
		first.cancel()
		second.expect(t, true, "after the cancellation")
		if err := <-first.result; !errors.Is(err, context.Canceled) || p.Used() != 75 {
			t.Errorf("the error is %v, with %d bytes used", err, p.Used())
		}
	})
}

func TestLargeItemsGoOneAtATime(t *testing.T) {
	inBubble(t, func(t *testing.T, b *Budget) {
		p := b.Pool(Inflating)
		start(t, p, 100).expect(t, true, "above the ceiling, but alone")
		second := start(t, p, 100)
		second.expect(t, false, "beside another large item")
		b.Pool(Fetching).Charge(60)
		b.Pool(Batching).Charge(30)
		p.Release(100)
		second.expect(t, false, "while a later use has memory to give back")
		b.Pool(Batching).Release(20)
		second.expect(t, true, "when only an earlier use is in the way")
		start(t, b.Pool(Queries), 11).expect(t, false, "a query in an overdrawn budget")
	})
}

func TestHoldersAreAskedInTurnForWhatIsLacking(t *testing.T) {
	inBubble(t, func(t *testing.T, b *Budget) {
		cache := b.Pool(Filters)
		cache.Charge(80)
		var given [3]atomic.Int64
		for i := range given {
			remove := cache.OnShortage(func(want int64) int64 {
				given[i].Add(want)
				cache.Release(want)
				return want
			})
			if i == 1 {
				remove()
			}
		}
		for _, bytes := range []int64{45, 7} {
			w := start(t, b.Pool(Queries), bytes)
			time.Sleep(time.Second)
			w.expect(t, true, "after a cache was asked")
		}
		if first, removed, last := given[0].Load(), given[1].Load(), given[2].Load(); first != 5 || removed != 0 || last != 7 {
			t.Errorf("the holders gave %d, %d and %d bytes", first, removed, last)
		}
		cache.Charge(100)
		time.Sleep(time.Second)
		if cache.Used() != 68 {
			t.Errorf("after an overdraft the cache has %d bytes, and 68 are free for it", cache.Used())
		}
	})
}

func TestWithoutABudgetAPoolIsPrivate(t *testing.T) {
	if b := newBudget(); FromContext(NewContext(t.Context(), b)).PoolOr(Young, 1) != b.Pool(Young) {
		t.Error("the context lost its budget")
	}
	p := FromContext(t.Context()).PoolOr(Fetching, 10)
	if p.TryAcquire(11) || p.Acquire(t.Context(), 11) != nil || p.Free() != 0 || p.Largest() != Unlimited {
		t.Error("a private pool must take a large item only by waiting, and then be full")
	}
}

// Goroutines take memory of several uses in order, in sizes up to more than the whole budget.
// A deadlock would leave them waiting until the deadline.
func TestHoldersThatKeepTheOrderNeverDeadlock(t *testing.T) {
	inBubble(t, func(t *testing.T, b *Budget) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		var all sync.WaitGroup
		for seed := range uint64(16) {
			all.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				for range 100 {
					var held [Uses]int64
					for use := range Uses {
						if use == Queries || random.IntN(2) == 0 {
							continue
						}
						held[use] = 1 + random.Int64N(1<<random.IntN(9))
						if err := b.Pool(use).Acquire(ctx, held[use]); err != nil {
							t.Errorf("%v for %v", err, use)
							return
						}
						time.Sleep(time.Duration(random.IntN(1000)))
					}
					for use, bytes := range held {
						b.Pool(Use(use)).Release(bytes)
					}
				}
			})
		}
		all.Wait()
		if free := b.Pool(Batching).Free(); free != 80 {
			t.Errorf("in the end %d bytes are free", free)
		}
	})
}
