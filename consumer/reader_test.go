package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/budget"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience bounds each wait, and matters only in a test that fails.
const patience = 30 * time.Second

// reader runs a source as a pipeline would, checking the handler's contract on the way.
type reader struct {
	t      *testing.T
	source Source
	cancel context.CancelFunc
	done   chan struct{}
	err    error

	mu       sync.Mutex
	progress checkpoint.Checkpoint
	values   []string
	policy   commitPolicy
	// hook runs first for each batch, outside the lock.
	hook func(*Batch) error
	// memory is the budget that the source draws on, or nil.
	memory *budget.Budget
}

type commitPolicy int

const (
	commitAlways commitPolicy = iota
	commitUrgent
	commitNever
)

func read(t *testing.T, source Source, from []checkpoint.Position, options ...func(*reader)) *reader {
	ctx, cancel := context.WithCancel(context.Background())
	r := &reader{t: t, source: source, cancel: cancel, done: make(chan struct{}), progress: checkpoint.Checkpoint{Positions: slices.Clone(from)}}
	for _, option := range options {
		option(r)
	}
	go func() {
		defer close(r.done)
		r.err = source.Run(budget.NewContext(ctx, r.memory), from, r.handle)
	}()
	t.Cleanup(func() { r.stop() })
	return r
}

func committing(policy commitPolicy) func(*reader) { return func(r *reader) { r.policy = policy } }

func drawingOn(memory *budget.Budget) func(*reader) { return func(r *reader) { r.memory = memory } }

func hooked(hook func(*Batch) error) func(*reader) { return func(r *reader) { r.hook = hook } }

func (r *reader) handle(_ context.Context, b *Batch) error {
	if r.hook != nil {
		if err := r.hook(b); err != nil {
			return err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	next := int64(0)
	if i := slices.IndexFunc(r.progress.Positions, func(p checkpoint.Position) bool { return keyOf(p) == keyOf(b.Position) }); i >= 0 && b.Gap == nil {
		next = r.progress.Positions[i].Next
	}
	if err := checkBatch(b, next); err != nil {
		r.t.Error(err)
	}
	for _, m := range b.Messages {
		r.values = append(r.values, string(m.Value))
	}
	if b.Gap != nil {
		r.progress.Gaps = append(r.progress.Gaps, *b.Gap)
	}
	r.progress.Move(b.Position)
	if r.policy == commitAlways || r.policy == commitUrgent && b.Urgent {
		r.source.Committed([]checkpoint.Position{b.Position})
	}
	return nil
}

// checkBatch checks b's order and size, given the position before it.
func checkBatch(b *Batch, next int64) error {
	size := 0
	for _, m := range b.Messages {
		if m.Offset < next {
			return fmt.Errorf("offset %d came at position %d", m.Offset, next)
		}
		next, size = m.Offset+1, size+len(m.Key)+len(m.Value)
	}
	if b.Position.Next < next {
		return fmt.Errorf("the position is %d, before %d", b.Position.Next, next)
	}
	if n := len(b.Messages); n > batchMessages || n > 1 && size > batchBytes {
		return fmt.Errorf("a batch has %d messages and %d bytes", n, size)
	}
	return nil
}

func (r *reader) seen() ([]string, checkpoint.Checkpoint) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.values), checkpoint.Checkpoint{Positions: slices.Clone(r.progress.Positions), Gaps: slices.Clone(r.progress.Gaps)}
}

// stop returns the positions reached.
func (r *reader) stop() []checkpoint.Position {
	r.cancel()
	<-r.done
	if err := r.source.Close(); err != nil {
		r.t.Error(err)
	}
	_, progress := r.seen()
	return progress.Positions
}

func (r *reader) until(what string, ready func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(patience); !ready(); time.Sleep(2 * time.Millisecond) {
		select {
		case <-r.done:
			r.t.Fatalf("waiting for %s, the source stopped: %v", what, r.err)
		default:
		}
		if time.Now().After(deadline) {
			values, progress := r.seen()
			r.t.Fatalf("no %s after %d messages, at %+v with status %+v", what, len(values), progress, r.source.Status())
		}
	}
}

func (r *reader) untilRead(n int) []string {
	r.t.Helper()
	var values []string
	r.until(fmt.Sprint(n, " messages"), func() bool { values, _ = r.seen(); return len(values) >= n })
	return values
}

func (r *reader) untilLag(lag int64) {
	r.t.Helper()
	r.until(fmt.Sprint("lag of ", lag), func() bool { s := r.source.Status(); return s.Waiting == nil && s.Lag() == lag })
}

func (r *reader) untilWaiting(text string) {
	r.t.Helper()
	r.until("wait for "+text, func() bool {
		err := r.source.Status().Waiting
		return err != nil && strings.Contains(err.Error(), text)
	})
}

// untilAt waits for the positions to add up to next.
func (r *reader) untilAt(next int64) {
	r.t.Helper()
	r.until(fmt.Sprint("position ", next), func() bool {
		_, progress := r.seen()
		var sum int64
		for _, p := range progress.Positions {
			sum += p.Next
		}
		return len(progress.Positions) > 0 && sum == next
	})
}

// expect waits for exactly these values, in this order.
func (r *reader) expect(want ...[]string) {
	r.t.Helper()
	all := slices.Concat(want...)
	if got := r.untilRead(len(all)); !slices.Equal(got, all) {
		r.t.Fatalf("read %d values, %.300s; want %d, %.300s", len(got), fmt.Sprint(got), len(all), fmt.Sprint(all))
	}
}

// expectSet is expect for several partitions.
func (r *reader) expectSet(want ...[]string) {
	r.t.Helper()
	all := slices.Sorted(slices.Values(slices.Concat(want...)))
	if got := slices.Sorted(slices.Values(r.untilRead(len(all)))); !slices.Equal(got, all) {
		r.t.Fatalf("read %d values, %.300s; want %d, %.300s", len(got), fmt.Sprint(got), len(all), fmt.Sprint(all))
	}
}

// expectGaps checks the reported gaps, given the From and To of each.
func (r *reader) expectGaps(want ...int64) {
	r.t.Helper()
	_, progress := r.seen()
	var got []int64
	for _, gap := range progress.Gaps {
		got = append(got, gap.From, gap.To)
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("the gaps are %+v, want %v", progress.Gaps, want)
	}
}

func (r *reader) expectHalt(texts ...string) error {
	r.t.Helper()
	select {
	case <-r.done:
	case <-time.After(patience):
		r.t.Fatalf("no halt; the status is %+v", r.source.Status())
	}
	expectError(r.t, r.err, texts...)
	r.stop()
	return r.err
}

func (r *reader) expectGapHalt(texts ...string) {
	r.t.Helper()
	if err := r.expectHalt(append(texts, "set on_gap: continue")...); !errors.Is(err, ErrGap) {
		r.t.Fatalf("%v is not ErrGap", err)
	}
}

func expectError(t *testing.T, err error, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Fatalf("the error is %v, want one with %q", err, text)
		}
	}
}

func numbers(from, to int) []string {
	var values []string
	for i := from; i < to; i++ {
		values = append(values, strconv.Itoa(i))
	}
	return values
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func describe(m *Message) string {
	text := fmt.Sprintf("%d at %d %q=%q null:%v,%v", m.Offset, m.Time, m.Key, m.Value, m.Key == nil, m.Value == nil)
	for name, value := range m.Headers() {
		text += fmt.Sprintf(" %s:%s", name, value)
	}
	return text
}
