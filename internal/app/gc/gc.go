// Package gc tunes the garbage collector to the memory budget, and gives memory back to the system
// when the process is idle.
package gc

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/mergesink/mergesink/internal/app/config"
)

const (
	// gcPercent lets garbage reach a fifth of the live heap, where Go's default lets it equal the live
	// heap. A large heap is mostly buffers without pointers, so frequent collections cost little.
	gcPercent = 20
	// While collections come within busyGap of each other, garbage may reach busyGarbage bytes. At
	// gcPercent alone, a small heap would be collected every query or two, at the cost of one more query.
	busyGap     = time.Second
	busyGarbage = 12 << 20
	// binaryPages is about what the executable itself keeps resident, which the runtime does not count.
	binaryPages = 28 << 20
	// overshootShare reserves 1/overshootShare of the budget for what the heap gains during a collection,
	// such as a hash table that doubles. A larger reserve would make collections more frequent.
	overshootShare = 5

	// idlePeriod is how long the process must be idle before memory is released. A shorter period would
	// give back, between bursts, pages that are needed again at once.
	idlePeriod = 3 * time.Second
	// A period is idle if it has fewer than idleEvents events and allocates less than idleBytes. Those
	// limits leave room for scrapes and a trickle of events.
	idleEvents = 1000
	idleBytes  = 2 << 20
	// lastIdleRelease is the number of idle periods in a row after which nothing more is likely to come free.
	lastIdleRelease = 16
)

// Limit tunes the process's garbage collector to a memory budget. The environment variables GOMEMLIMIT
// and GOGC override it. However small the budget is, the runtime may use two fifths of it.
func Limit(m config.Memory) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(max(m.Limit-binaryPages-m.Limit/overshootShare, m.Limit/5*2))
	}
	if os.Getenv("GOGC") == "" {
		paceCollector(time.Time{})
	}
}

// paceCollector sets how much garbage triggers the next collection. It arranges to be called again after
// that collection, through the cleanup of an unreachable object. The time of the previous call is last.
func paceCollector(last time.Time) {
	const leastHeap = 4 << 20 // The runtime applies the percentage to at least this many bytes.
	percent, live := uint64(gcPercent), []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	if time.Since(last) < busyGap {
		percent = max(percent, 100*busyGarbage/max(live[0].Value.Uint64(), leastHeap))
	}
	debug.SetGCPercent(int(percent))
	runtime.AddCleanup(new(*byte), paceCollector, time.Now())
}

// ReleaseWhenIdle gives free memory back to the system whenever the process becomes idle, until ctx ends.
// The runtime alone would take minutes. The function consumed returns a running total of events.
func ReleaseWhenIdle(ctx context.Context, consumed func() uint64) {
	ticker := time.NewTicker(idlePeriod)
	defer ticker.Stop()
	allocated := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	for idle := (idleCounter{}); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		metrics.Read(allocated)
		if idle.releaseDue(consumed(), allocated[0].Value.Uint64()) {
			debug.FreeOSMemory()
		}
	}
}

// idleCounter counts idle periods in a row.
type idleCounter struct {
	// events and bytes are the running totals at the end of the previous period.
	events, bytes uint64
	periods       int
}

// releaseDue takes the running totals at the end of a period, and reports whether to release memory now.
// It says yes after 1, 2, 4, 8 and 16 idle periods. One release is not enough: a sync.Pool empties only
// at the second collection, and some buffers are dropped on timers of their own.
func (c *idleCounter) releaseDue(events, bytes uint64) bool {
	c.periods++
	if events-c.events >= idleEvents || bytes-c.bytes >= idleBytes {
		c.periods = 0
	}
	c.events, c.bytes = events, bytes
	return c.periods > 0 && c.periods <= lastIdleRelease && c.periods&(c.periods-1) == 0
}
