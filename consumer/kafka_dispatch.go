package consumer

import (
	"context"
	"runtime"
	"sync"
)

// dispatcher runs the calls of the handler as jobs. Jobs of different partitions run in parallel, and
// the jobs of one partition run in order.
type dispatcher struct {
	// ctx is the context of the whole run, because a job outlives the fetcher that dispatched it.
	ctx     context.Context
	halt    context.CancelCauseFunc
	handler Handler
	// slots limits the running jobs to the number of cores.
	slots chan struct{}
	jobs  sync.WaitGroup
}

// walkers is shared by all sources, so that many slow ones need only a few walkers between them. An idle
// process gives their buffers back to the garbage collector.
var walkers = sync.Pool{New: func() any { return new(walker) }}

func newDispatcher(ctx context.Context, halt context.CancelCauseFunc, h Handler) *dispatcher {
	return &dispatcher{ctx: ctx, halt: halt, handler: h, slots: make(chan struct{}, runtime.GOMAXPROCS(0))}
}

// dispatch runs job after p's earlier jobs, without waiting. A failure halts the run before
// any later job starts, so a partition's messages are never handed over with a hole in them.
func (d *dispatcher) dispatch(p *partition, job func(context.Context, Handler) error) {
	earlier, done := p.handled, make(chan struct{})
	p.handled = done
	d.jobs.Go(func() {
		defer close(done)
		if earlier != nil {
			<-earlier
		}
		d.slots <- struct{}{}
		defer func() { <-d.slots }()
		if d.ctx.Err() != nil {
			return
		}
		if err := job(d.ctx, d.handler); err != nil {
			d.halt(err)
		}
	})
}

// dispatchFetched queues a job that decodes f and passes its messages to the handler.
func (d *dispatcher) dispatchFetched(p *partition, f fetched) {
	d.dispatch(p, func(ctx context.Context, h Handler) error {
		w := walkers.Get().(*walker)
		defer walkers.Put(w)
		return w.walk(ctx, f, h)
	})
}

func (d *dispatcher) wait() { d.jobs.Wait() }
