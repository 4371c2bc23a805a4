package gc

import (
	"slices"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/base/budget"
)

func TestMemoryIsReleasedOnlyWhenIdle(t *testing.T) {
	var l idleCounter
	var events, bytes uint64
	var released []int
	for period := 1; period <= 100; period++ {
		events, bytes = events+10, bytes+1000 // The load is a trickle of events, and scrapes of the metrics.
		if period <= 10 {
			events += idleEvents
		} else if period == 90 {
			bytes += idleBytes // These bytes stand for a large query.
		}
		if l.releaseDue(events, bytes) {
			released = append(released, period)
		}
	}
	if want := []int{11, 12, 14, 18, 26, 91, 92, 94, 98}; !slices.Equal(released, want) {
		t.Errorf("got %v, want %v", released, want)
	}
}

func TestTheSoftLimitLeavesRoomForWhatMayLeap(t *testing.T) {
	memory, err := config.ParseMemory("256MiB")
	if err != nil {
		t.Fatal(err)
	}
	p, b, now := &pacer{limit: memory.Limit}, memory.NewBudget(), time.Now()
	expect := func(when string, b *budget.Budget, want int64) {
		if got := p.softLimit(b, now) >> 20; got != want {
			t.Errorf("%s the soft limit is %d MiB, want %d", when, got, want)
		}
	}
	expect("without a budget", nil, 176)
	b.Pool(budget.Batching).Charge(60 << 20)
	expect("with only intake", b, 196)
	b.Pool(budget.Merging).Charge(20 << 20)
	expect("with a merge", b, 188)
	b.Pool(budget.Queries).Charge(20 << 20)
	expect("with a large query", b, 176)
	b.Pool(budget.Queries).Release(20 << 20)
	expect("just after it", b, 176)
	now = now.Add(largeQueryGap)
	expect("long after it", b, 188)
}
