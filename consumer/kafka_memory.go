package consumer

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/retry"
)

// memoryPatience is how long a source waits for memory before its status says so. Shorter waits are
// normal while many pipelines take turns.
const memoryPatience = 10 * time.Second

var errNoMemory = errors.New("there is no memory to read into; see whether other pipelines are held up, or raise memory_limit")

// sharedPool is one source's access to a pool of memory that all sources of the process draw on.
type sharedPool struct {
	*budget.Pool
	use     budget.Use
	outages *retry.Outages
}

// newSharedPool returns the pool of a use from the budget in ctx. Without a budget, only the source's
// own limits apply.
func newSharedPool(ctx context.Context, use budget.Use, outages *retry.Outages) sharedPool {
	return sharedPool{budget.FromContext(ctx).PoolOr(use, budget.Unlimited), use, outages}
}

// ample reports whether half of the pool would still be unused after a source took the given bytes.
// Only then does a source take memory that it can do without. The other half is for the sources that
// hold nothing, so that a few blocked handlers cannot starve them.
func (p sharedPool) ample(bytes int64) bool {
	return p.Used()+bytes <= p.Limits().Ceiling/2 && bytes <= p.Free()
}

// await is [budget.Pool.AcquireUpTo], and reports a long wait as an outage.
func (p sharedPool) await(ctx context.Context, least, most int64) (int64, error) {
	if p.TryAcquire(most) {
		return most, nil
	}
	name, reported := "memory for "+p.use.String(), make(chan struct{})
	patience := time.AfterFunc(memoryPatience, func() {
		p.outages.Report(name, errNoMemory)
		close(reported)
	})
	defer func() {
		if !patience.Stop() {
			<-reported
			p.outages.Report(name, nil)
		}
	}()
	return p.AcquireUpTo(ctx, least, most)
}

// responseMemory is what one fetch response holds of a pool. The response is one allocation, so it is
// given back only when its last user is done.
type responseMemory struct {
	pool  sharedPool
	bytes int64
	// jobs counts the users besides the fetcher.
	jobs atomic.Int32
}

// resize changes the holding to the size of the response that came.
func (m *responseMemory) resize(bytes int64) {
	m.pool.Adjust(m.bytes, bytes)
	m.bytes = bytes
}

// retain adds a job to the users.
func (m *responseMemory) retain() { m.jobs.Add(1) }

// release is called once by the fetcher, and once by each job.
func (m *responseMemory) release() {
	if m.jobs.Add(-1) < 0 {
		m.resize(0)
	}
}
