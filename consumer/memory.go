package consumer

import (
	"context"
	"errors"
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

// optionalShare says that a source takes memory which it can do without from only 1/optionalShare of a
// pool. The rest is for the sources that hold nothing, so that a few blocked handlers cannot starve them.
const optionalShare = 2

// spare returns how many bytes are free before 1/share of the pool is in use. It is negative past that.
func (p sharedPool) spare(share int64) int64 {
	return min(p.Limits().Ceiling/share-p.Used(), p.Free())
}

// ample reports whether a source may take bytes that it can do without.
func (p sharedPool) ample(bytes int64) bool { return bytes <= p.spare(optionalShare) }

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
