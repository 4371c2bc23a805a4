package gc

import (
	"slices"
	"testing"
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
