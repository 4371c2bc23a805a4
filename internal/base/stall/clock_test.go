package stall

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestClockCountsOverlappingWaitsOnceAndAsTheyHappen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c Clock
		for i, step := range []struct {
			change func()
			want   time.Duration
		}{{c.Start, 1}, {c.Start, 2}, {c.Stop, 3}, {c.Stop, 3}, {c.Start, 4}} {
			step.change()
			if time.Sleep(time.Second); c.Total() != step.want*time.Second {
				t.Errorf("a second after step %d: %v", i, c.Total())
			}
		}
	})
}
