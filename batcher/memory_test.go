package batcher

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/mergesink/mergesink/internal/ingest/chain"
	"github.com/mergesink/mergesink/sink"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func repeating(flush Flush) Config {
	return Config{Fields: fields("n UInt32"), Flush: flush, Into: []Target{
		{DDL: plainTable("sizes", "n UInt32")},
		{DDL: plainTable("t", "s String"), Select: []Assignment{{"s", "repeat('x', n)"}}},
	}}
}

func TestOutsizeRowsAreCommittedBetweenMessages(t *testing.T) {
	const count, limit, message = 40, 4 << 20, "{\"n\":300000}\n{\"n\":300000}\nbad"
	var taken int64
	b := start(t, repeating(Flush{Bytes: limit}), sinkFunc(func(_ context.Context, batch *sink.Batch) error {
		rows, counts := batch.Blocks[1].Rows, batch.Progress.Counts
		taken += int64(counts.DeadLettered)
		if next := batch.Progress.Positions[0].Next; rows.Size() > 2*limit || rows.Rows != 2*int(counts.DeadLettered) || next != taken {
			t.Errorf("a commit has %d rows of %d bytes and %+v, up to offset %d after %d messages", rows.Rows, rows.Size(), counts, next, taken)
		}
		return nil
	}))
	must(t, b.Add(t.Context(), messages(0, slices.Repeat([]string{message}, count)...)))
	must(t, b.Close(t.Context()))
	if taken != count {
		t.Errorf("%d messages were committed", taken)
	}
}

func TestAMessageThatCannotFitIsRefusedWhateverItsNeighbours(t *testing.T) {
	values := []string{`{"n":1}`, ``, strings.Repeat(`{"n":900000}`, 12), `{"n":2}`}
	c := repeating(Flush{Bytes: 1 << 20})
	together := run(t, c, messages(0, values...))
	apart := run(t, c, messages(0, values[:2]...), messages(2, values[2]), messages(3, values[3]))
	for _, r := range []*recorder{together, apart} {
		r.expect(t, "sizes", "1", "2")
		r.expect(t, "t", "x", "xx")
		r.expectDead(t, slices.Repeat([]string{"table t: the rows of this message take over 8 MiB; send fewer in each"}, 12)...)
		if counts := r.counts(); counts.Consumed != 15 || counts.Skipped != 1 {
			t.Errorf("got %+v", counts)
		}
	}
}

func TestNarrowRowsLeaveRoomForTheirSort(t *testing.T) {
	const limit, each = 1 << 20, 1000
	r := &recorder{}
	b := start(t, Config{Flush: Flush{Bytes: limit}, Into: []Target{{DDL: plainTable("t", "n UInt8")}}}, r)
	for i := range int64(100) {
		must(t, b.Add(t.Context(), messages(i, strings.Repeat(`{"n":1}`, each))))
	}
	must(t, b.Close(t.Context()))
	for _, c := range r.commits {
		if (c.Counts.Applied-each)*chain.SortRowBytes > limit/2 {
			t.Errorf("a commit has %d rows", c.Counts.Applied)
		}
	}
}

func TestAnIdleBatcherFreesItsMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &recorder{}
		b := start(t, repeating(Flush{}), r)
		held := func() (bytes int64, timer bool) {
			synctest.Wait()
			b.mu.Lock()
			defer b.mu.Unlock()
			filling, _ := b.filling.Memory()
			spare, _ := b.spare.Memory()
			return filling + spare, b.timer != nil
		}
		for round := range int64(2) {
			must(t, b.Add(t.Context(), messages(round, `{"n":500000}`)))
			time.Sleep(defaultInterval)
			if bytes, _ := held(); bytes < 500_000 || r.committed() != int(round)+1 {
				t.Errorf("%d bytes are kept just after %d commits", bytes, r.committed())
			}
			time.Sleep(idleAfter)
			if bytes, timer := held(); bytes > 0 || timer || len(b.workers.idle) > 0 {
				t.Errorf("%d bytes and %d workers are kept; a timer runs: %t", bytes, len(b.workers.idle), timer)
			}
		}
		must(t, b.Close(t.Context()))
	})
}
