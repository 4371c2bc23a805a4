// Package gc tunes the garbage collector to the memory budget, and gives memory back in a lull.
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
	// gcPercent lets garbage reach a fifth of the live heap, where Go allows as much again. A large
	// heap is mostly pointer-free buffers, so a collection costs little.
	gcPercent = 20
	// A small heap would then be collected every query or two, each time at the cost of a query. So
	// while collections come within busyGap of each other, garbage may reach busyGarbage.
	busyGap     = time.Second
	busyGarbage = 12 << 20
	// binaryPages is about what the executable itself keeps resident, which the runtime does not count.
	binaryPages = 28 << 20
	// overshootShare is the part of the limit, one in so many, that is left for what the heap gains
	// during a collection, such as a table that doubles. A larger part makes collections more frequent.
	overshootShare = 5

	// idlePeriod is how long a lull must last to count. A shorter one would give back, between
	// bursts, pages that are needed again at once.
	idlePeriod = 3 * time.Second
	// A period is idle below both of these, which leave room for scrapes and a trickle of events.
	idleEvents = 1000
	idleBytes  = 2 << 20
	// lastIdleRelease is the idle period after which nothing more is likely to come free.
	lastIdleRelease = 16
)

// Limit tunes the process's garbage collector to a budget. GOMEMLIMIT and GOGC win over it.
func Limit(m config.Memory) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(max(m.Limit-binaryPages-m.Limit/overshootShare, m.Limit/5*2))
	}
	if os.Getenv("GOGC") == "" {
		paceCollector(time.Time{})
	}
}

// paceCollector sets how much garbage the next collection waits for, and runs again after it.
func paceCollector(last time.Time) {
	const leastHeap = 4 << 20 // The runtime applies the percentage to this, if the heap is smaller.
	percent, live := uint64(gcPercent), []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	if time.Since(last) < busyGap {
		percent = max(percent, 100*busyGarbage/max(live[0].Value.Uint64(), leastHeap))
	}
	debug.SetGCPercent(int(percent))
	runtime.AddCleanup(new(*byte), paceCollector, time.Now())
}

// ReleaseWhenIdle gives memory back to the system after work, which the runtime takes minutes to do.
func ReleaseWhenIdle(ctx context.Context, consumed func() uint64) {
	ticker := time.NewTicker(idlePeriod)
	defer ticker.Stop()
	allocated := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	for lull := (lull{}); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		metrics.Read(allocated)
		if lull.due(consumed(), allocated[0].Value.Uint64()) {
			debug.FreeOSMemory()
		}
	}
}

// lull counts idle periods in a row.
type lull struct {
	events, bytes uint64
	periods       int
}

// due takes the running totals at the end of a period. It asks for a release at doubling
// intervals: pools empty only at a second collection, and buffers are dropped on timers of their own.
func (l *lull) due(events, bytes uint64) bool {
	l.periods++
	if events-l.events >= idleEvents || bytes-l.bytes >= idleBytes {
		l.periods = 0
	}
	l.events, l.bytes = events, bytes
	return l.periods > 0 && l.periods <= lastIdleRelease && l.periods&(l.periods-1) == 0
}
