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
	room    walkRoom
	// maxRunning is the number of cores.
	maxRunning int
	jobs       sync.WaitGroup

	// mu guards running, which counts the jobs that have started. ended is signalled when one ends.
	mu      sync.Mutex
	running int
	ended   sync.Cond
}

func newDispatcher(ctx context.Context, halt context.CancelCauseFunc, h Handler, room walkRoom) *dispatcher {
	d := &dispatcher{ctx: ctx, halt: halt, handler: h, room: room, maxRunning: runtime.GOMAXPROCS(0)}
	d.ended.L = &d.mu
	return d
}

// dispatch runs job after p's earlier jobs, without waiting. A failure halts the run before
// any later job starts, so a partition's messages are never handed over with a hole in them.
func (d *dispatcher) dispatch(p *partition, job func(context.Context, Handler) error) {
	d.dispatchThen(p, job, func() {})
}

// dispatchThen is dispatch, and calls after when the job has ended or has been left out.
func (d *dispatcher) dispatchThen(p *partition, job func(context.Context, Handler) error, after func()) {
	earlier, done := p.handled, make(chan struct{})
	p.handled = done
	d.jobs.Go(func() {
		defer close(done)
		defer after()
		if earlier != nil {
			<-earlier
		}
		d.enter()
		defer d.leave()
		if d.ctx.Err() != nil {
			return
		}
		if err := job(d.ctx, d.handler); err != nil {
			d.halt(err)
		}
	})
}

// enter waits until a job may start. It runs beside others only while there are cores and memory to spare.
func (d *dispatcher) enter() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.running >= d.maxRunning || d.running > 0 && !d.room.pool.ample(walkerBytes+usualBufferBytes) {
		d.ended.Wait()
	}
	d.running++
	if d.running < d.maxRunning {
		d.ended.Signal() // Memory may have come free for more than this job.
	}
}

func (d *dispatcher) leave() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.running--
	d.ended.Signal()
}

// dispatchFetched queues a job that decodes f, which lies in the given memory, and passes its messages to the handler.
func (d *dispatcher) dispatchFetched(p *partition, f fetched, memory *responseMemory) {
	memory.retain()
	d.dispatchThen(p, func(ctx context.Context, h Handler) error { return walk(ctx, d.room, f, h) }, memory.release)
}

func (d *dispatcher) wait() { d.jobs.Wait() }
