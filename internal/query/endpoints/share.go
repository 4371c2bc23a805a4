package endpoints

import (
	"context"
	"io"
	"sync"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query/flow"
)

// Engine is what a [Sharer] needs of the query engine.
type Engine interface {
	// Generation changes with every commit, before that is acknowledged.
	Generation() uint64
	NewAccount() *flow.Account
}

// Sharer lets identical calls that overlap share one execution. A call joins only one that began
// in the present generation: that one's snapshot has every commit that the caller can know of.
type Sharer struct {
	Engine Engine
	Run    func(context.Context, Call, io.Writer) error

	mu      sync.Mutex
	running map[key]*execution
}

type key struct {
	endpoint   *Endpoint // Not its name, which a later set may give to another query.
	values     string
	generation uint64
}

type execution struct {
	callers int // Guarded by the sharer's mu.
	cancel  context.CancelFunc
	memory  *flow.Account

	done   chan struct{} // Closed once result and err are set.
	result Result
	err    error
}

// Do passes the result of a call to use, which must not change or keep it. The end of ctx
// cancels the execution only if no other caller waits for it.
func (s *Sharer) Do(ctx context.Context, c Call, use func(*Result)) error {
	k := key{c.endpoint, c.settings.Encode(), s.Engine.Generation()}
	x := s.join(ctx, k, c)
	defer s.leave(k, x)
	select {
	case <-ctx.Done():
		return fault.New(fault.Cancelled, "the request was cancelled: %w", context.Cause(ctx))
	case <-x.done:
	}
	if x.err == nil {
		use(&x.result)
	}
	return x.err
}

func (s *Sharer) join(ctx context.Context, k key, c Call) *execution {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running == nil {
		s.running = map[key]*execution{}
	}
	x := s.running[k]
	if x == nil {
		x = &execution{memory: s.Engine.NewAccount(), done: make(chan struct{})}
		ctx, x.cancel = context.WithCancel(context.WithoutCancel(ctx))
		s.running[k] = x
		go s.execute(ctx, k, x, c)
	}
	x.callers++
	return x
}

func (s *Sharer) execute(ctx context.Context, k key, x *execution, c Call) {
	defer close(x.done)
	defer flow.Recover(&x.err)
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.forget(k, x)
	}()
	x.result.memory = x.memory.NewHolding()
	x.err = s.Run(ctx, c, &x.result)
	if x.err == nil {
		x.result.seal()
	}
}

// leave has the last caller wait for the execution, so that none outlives the server's requests.
func (s *Sharer) leave(k key, x *execution) {
	s.mu.Lock()
	x.callers--
	last := x.callers == 0
	if last {
		s.forget(k, x)
	}
	s.mu.Unlock()
	if last {
		x.cancel()
		<-x.done
		x.memory.Close()
	}
}

// forget keeps later calls from joining x. The caller holds mu.
func (s *Sharer) forget(k key, x *execution) {
	if s.running[k] == x {
		delete(s.running, k)
	}
}
