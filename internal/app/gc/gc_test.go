package gc

import (
	"slices"
	"testing"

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
	if got := softLimit(memory.Limit, nil) >> 20; got != 176 {
		t.Errorf("without a budget the soft limit is %d MiB", got)
	}
	for use, want := range map[budget.Use]int64{budget.Batching: 196, budget.Queries: 188, budget.Merging: 188} {
		b := memory.NewBudget()
		b.Pool(use).Charge(40 << 20)
		if got := softLimit(memory.Limit, b) >> 20; got != want {
			t.Errorf("with 40 MiB for %v the soft limit is %d MiB, want %d", use, got, want)
		}
	}
}
