package batcher

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/sink"
)

const batchingCeiling = 8 << 20

func newTestBudget() *budget.Budget {
	var limits [budget.Uses]budget.Limits
	limits[budget.Decoding] = budget.Limits{Floor: 4 << 20, Ceiling: 8 << 20}
	limits[budget.Batching] = budget.Limits{Floor: 1 << 20, Ceiling: batchingCeiling}
	limits[budget.Queries] = budget.Limits{Ceiling: 32 << 20}
	return budget.New(24<<20, limits)
}

// budgetedSink counts rows and commits. A commit takes a few milliseconds, and fails while down is set.
type budgetedSink struct {
	memory        *budget.Budget
	rows, commits atomic.Int64
	down          atomic.Bool
}

func (s *budgetedSink) Budget() *budget.Budget { return s.memory }

func (s *budgetedSink) Commit(_ context.Context, b *sink.Batch) error {
	time.Sleep(3 * time.Millisecond)
	if s.down.Load() {
		return errors.New("the disk is full")
	}
	s.commits.Add(1)
	for _, block := range b.Blocks {
		s.rows.Add(int64(block.Rows.Rows))
	}
	return nil
}

// startBudgeted starts a pipeline that only the budget can make commit before it is closed.
func startBudgeted(t *testing.T, memory *budget.Budget) (*Batcher, *budgetedSink) {
	to := &budgetedSink{memory: memory}
	return start(t, Config{Into: []Target{{DDL: plainTable("t", "s String")}}, Flush: Flush{Interval: time.Hour, Bytes: 1 << 30}}, to), to
}

// kilobyteEvents is one delivery, of 100 KB.
var kilobyteEvents = slices.Repeat([]string{`{"s":"` + strings.Repeat("x", 1000) + `"}`}, 100)

func addEvents(ctx context.Context, b *Batcher, deliveries int, after func()) error {
	for i := range deliveries {
		if err := b.Add(ctx, messages(int64(i*len(kilobyteEvents)), kilobyteEvents...)); err != nil {
			return err
		}
		after()
	}
	return nil
}

func expectNothingHeld(t *testing.T, memory *budget.Budget) {
	t.Helper()
	time.Sleep(time.Second) // The budget's goroutine ends.
	for use := range budget.Uses {
		if used := memory.Pool(use).Used(); used != 0 {
			t.Errorf("%d bytes are still held for %v", used, use)
		}
	}
}

func TestPipelinesDivideOnePoolByTheirNumber(t *testing.T) {
	const deliveries = 400
	for _, c := range []struct{ pipelines, leastRowsACommit int64 }{{1, 1500}, {40, 100}} {
		t.Run(fmt.Sprint(c.pipelines), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				memory := newTestBudget()
				var all sync.WaitGroup
				for range c.pipelines {
					b, to := startBudgeted(t, memory)
					all.Go(func() {
						err := addEvents(t.Context(), b, deliveries/int(c.pipelines), func() {
							if used := memory.Pool(budget.Batching).Used(); used > batchingCeiling*5/4 {
								t.Errorf("batches hold %d bytes", used)
							}
						})
						if err := errors.Join(err, b.Close(t.Context())); err != nil {
							t.Error(err)
						}
						if rows, commits := to.rows.Load(), to.commits.Load(); rows != 100*deliveries/c.pipelines || rows/commits < c.leastRowsACommit {
							t.Errorf("%d rows came in %d commits", rows, commits)
						}
					})
				}
				all.Wait()
				expectNothingHeld(t, memory)
			})
		})
	}
}

func TestAQueryGetsTheMemoryOfAWaitingBatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := newTestBudget()
		b, to := startBudgeted(t, memory)
		must(t, addEvents(t.Context(), b, 20, func() {}))
		queries := memory.Pool(budget.Queries)
		if to.commits.Load() > 0 || queries.TryAcquire(queries.Largest()) {
			t.Fatal("the batch holds no borrowed memory")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		must(t, queries.Acquire(ctx, queries.Largest()))
		if to.rows.Load() != 2000 {
			t.Errorf("%d rows were committed early", to.rows.Load())
		}
		// Intake goes on within its floors.
		must(t, addEvents(t.Context(), b, 50, func() {}))
		must(t, b.Close(t.Context()))
		queries.Release(queries.Largest())
		expectNothingHeld(t, memory)
	})
}

func TestStalledPipelinesDoNotStopAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := newTestBudget()
		outage, end := context.WithCancel(t.Context())
		var stalled sync.WaitGroup
		for range 8 {
			b, to := startBudgeted(t, memory)
			to.down.Store(true)
			stalled.Go(func() {
				if addEvents(outage, b, 1000, func() {}) == nil || b.Close(outage) == nil {
					t.Error("a pipeline took everything during its outage")
				}
			})
		}
		time.Sleep(time.Minute)
		b, to := startBudgeted(t, memory)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		must(t, errors.Join(addEvents(ctx, b, 50, func() {}), b.Close(ctx)))
		if to.rows.Load() != 5000 {
			t.Errorf("%d rows were committed", to.rows.Load())
		}
		end()
		stalled.Wait()
		expectNothingHeld(t, memory)
	})
}

func TestALongWaitForMemoryShowsInTheStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := newTestBudget()
		b, _ := startBudgeted(t, memory)
		memory.Pool(budget.Batching).Charge(32 << 20)
		added := make(chan error)
		go func() { added <- addEvents(t.Context(), b, 1, func() {}) }()
		time.Sleep(2 * starvedAfter)
		if err := b.Waiting(); !errors.Is(err, errStarved) || b.Stats().BackPressure < starvedAfter {
			t.Errorf("the status is %v, after %v of back-pressure", err, b.Stats().BackPressure)
		}
		memory.Pool(budget.Batching).Release(32 << 20)
		must(t, errors.Join(<-added, b.Waiting(), b.Close(t.Context())))
		expectNothingHeld(t, memory)
	})
}
