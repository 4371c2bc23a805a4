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

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/sink"
)

func counting(f Flush) Config {
	return Config{Into: []Target{{DDL: plainTable("t", "n UInt32")}}, Flush: f}
}

const one = `{"n":1}`

// after lets a test's clock run, and checks the number of commits.
func after(t *testing.T, d time.Duration, r *recorder, want int) {
	t.Helper()
	time.Sleep(d)
	synctest.Wait()
	if got := r.committed(); got != want {
		t.Fatalf("%d commits, want %d", got, want)
	}
}

func TestFlushTriggers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &recorder{}
		b := start(t, counting(Flush{Rows: 3}), r)
		after(t, time.Hour, r, 0)

		must(t, b.Add(t.Context(), messages(0, one)))
		after(t, 999*time.Millisecond, r, 0)
		must(t, b.Add(t.Context(), messages(1, one)))
		after(t, time.Millisecond, r, 1)

		must(t, b.Add(t.Context(), messages(2, one, one, one)))
		after(t, 0, r, 2)

		urgent := messages(5, one)
		urgent.Urgent = true
		must(t, b.Add(t.Context(), urgent))
		after(t, 0, r, 3)

		must(t, b.Add(t.Context(), messages(9)))
		after(t, time.Second, r, 4)

		lost := messages(20)
		lost.Gap = &checkpoint.Gap{From: 9, To: 20}
		must(t, b.Add(t.Context(), lost))
		after(t, 0, r, 5)

		must(t, b.Close(t.Context()))
		after(t, time.Hour, r, 5)
		if r.commits[3].Positions[0].Next != 9 || len(r.commits[4].Gaps) != 1 {
			t.Errorf("commits %+v", r.commits)
		}
		if err := b.Add(t.Context(), messages(20, one)); !errors.Is(err, errClosed) {
			t.Errorf("Add after Close: %v", err)
		}
	})
}

func TestPromisedBatchesShareACommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &recorder{}
		b := start(t, counting(Flush{}), r)
		first, second := messages(5), messages(7)
		first.More, second.Position.Partition = true, 1
		must(t, b.Add(t.Context(), first))
		after(t, time.Hour, r, 0)
		must(t, b.Add(t.Context(), second))
		after(t, 0, r, 1)
		must(t, b.Add(t.Context(), first))
		must(t, b.Close(t.Context()))
		after(t, 0, r, 1)
	})
}

func TestAnOutageBlocksIntakeAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var freed atomic.Bool
		r := &recorder{before: func(context.Context) error {
			if freed.Load() {
				return nil
			}
			return errors.New("disk full")
		}}
		b := start(t, counting(Flush{Rows: 1}), r)
		must(t, b.Add(t.Context(), messages(0, `{"n":1}`)))
		must(t, b.Add(t.Context(), messages(1, `{"n":2}`)))
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := b.Add(ctx, messages(2, `{"n":3}`)); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("Add with both buffers full: %v", err)
		}
		if err, s := b.Waiting(), b.Stats(); err == nil || !strings.Contains(err.Error(), "disk full") || s.BackPressure != time.Minute || s.Retries == 0 {
			t.Errorf("waiting %v, stats %+v", err, s)
		}
		freed.Store(true)
		must(t, b.Add(t.Context(), messages(2, `{"n":3}`)))
		must(t, b.Close(t.Context()))
		r.expect(t, "t", "1", "2", "3")
		r.expectDead(t)
	})
}

func TestGivingUp(t *testing.T) {
	for _, cause := range []error{errors.New("disk full"), sink.ErrFailed} {
		synctest.Test(t, func(t *testing.T) {
			c := counting(Flush{Rows: 1})
			c.OnCommit = func(checkpoint.Checkpoint, time.Duration) { t.Error("a failed commit was reported") }
			b := start(t, c, sinkFunc(func(context.Context, *sink.Batch) error { return cause }))
			must(t, b.Add(t.Context(), messages(0, one)))
			synctest.Wait()
			if err := b.Add(t.Context(), messages(1, one)); (err != nil) != errors.Is(cause, sink.ErrFailed) {
				t.Errorf("Add during %v: %v", cause, err)
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			if err := b.Close(ctx); !errors.Is(err, cause) {
				t.Errorf("Close: %v, want %v", err, cause)
			}
		})
	}
}

// Each commit must hold exactly the messages between the last positions and its own.
func TestCommitsMatchTheirPositions(t *testing.T) {
	const partitions, batches = 4, 200
	var next [partitions]uint64
	var tries int
	to := sinkFunc(func(_ context.Context, b *sink.Batch) error {
		if tries++; tries%20 == 0 {
			return errors.New("a passing fault")
		}
		rows := b.Blocks[0].Rows
		for row, partition := range rows.Columns[0].Words {
			if n := rows.Columns[1].Words[row]; n != next[partition] {
				t.Errorf("partition %d: got row %d, want %d", partition, n, next[partition])
			}
			next[partition]++
		}
		for _, p := range b.Progress.Positions {
			if uint64(p.Next) != next[p.Partition] {
				t.Errorf("position %+v after %d rows", p, next[p.Partition])
			}
		}
		return nil
	})
	b := start(t, Config{Into: []Target{{DDL: plainTable("t", "_partition UInt8, n UInt32")}}, Flush: Flush{Rows: 31, Interval: time.Millisecond}}, to)
	var adding sync.WaitGroup
	for partition := range int32(partitions) {
		adding.Go(func() {
			for n := int64(0); n < 2*batches; n += 2 {
				batch := messages(n, fmt.Sprintf(`{"n":%d}`, n), fmt.Sprintf(`{"n":%d}`, n+1))
				batch.Position.Partition = partition
				if err := b.Add(t.Context(), batch); err != nil {
					t.Error(err)
				}
			}
		})
	}
	adding.Wait()
	must(t, b.Close(t.Context()))
	if next != [partitions]uint64{2 * batches, 2 * batches, 2 * batches, 2 * batches} {
		t.Errorf("committed %v rows", next)
	}
}

func TestBuffersStayWithinTheirBytes(t *testing.T) {
	batch := messages(0, slices.Repeat([]string{`{"s":"some words of text","n":1}`}, 256)...)
	for _, engine := range []string{"MergeTree", "SummingMergeTree"} {
		p, err := compile(Config{Into: []Target{{DDL: "CREATE TABLE t (_offset UInt64, s String, n UInt64) ENGINE = " + engine + " ORDER BY (_offset, s)"}}})
		must(t, err)
		w, err := p.chain.NewWorker()
		must(t, err)
		for limits := (Flush{Bytes: 700 << 10}); limits.Bytes < 1400<<10; limits.Bytes += 100 << 10 {
			p.chain.BatchBytes = int(limits.Bytes)
			b, err := newBuffer(p.chain)
			for range 4 {
				must(t, err)
				for !b.full {
					for i := range batch.Messages {
						batch.Messages[i].Offset = int64(b.Counts.Consumed) + int64(i)
					}
					w.Reset()
					_, err := w.Process(batch)
					must(t, errors.Join(err, b.add(w, &delivery{Batch: batch})))
					b.checkFull(limits, 0)
				}
				if held, _ := b.Memory(); held > limits.Bytes || int64(b.Counts.Consumed) < limits.Bytes/400 {
					t.Errorf("%s: %d rows hold %d bytes under a limit of %d", engine, b.Counts.Consumed, held, limits.Bytes)
				}
				b, err = b.recycle(limits.Bytes)
			}
		}
	}
}

func TestCommitsFallOnSharedTicks(t *testing.T) {
	const ms = time.Millisecond
	midnight := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct{ first, interval, commit time.Duration }{
		{0, time.Second, time.Second},
		{900 * ms, time.Second, time.Second},
		{130 * ms, 100 * ms, 200 * ms},
		{700 * ms, 1500 * ms, 2 * time.Second},
		{59*time.Minute + 300*ms, time.Hour, 119 * time.Minute},
	} {
		if got := c.first + untilCommit(midnight.Add(c.first), c.interval); got != c.commit {
			t.Errorf("%+v: at %v", c, got)
		}
	}
}
