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
	// Generation changes with every commit, before the commit is acknowledged.
	Generation() uint64
	NewAccount() *flow.Account
}

// Sharer lets identical calls that overlap in time share one execution. A call joins only an execution
// that began in the current generation, so the shared snapshot has every commit that the caller can
// know of.
type Sharer struct {
	Engine Engine
	Run    func(context.Context, Call, io.Writer) error

	// mu guards running, and the callers count of each execution.
	mu      sync.Mutex
	running map[key]*execution
}

// key identifies the calls that may share an execution.
type key struct {
	// endpoint is a pointer and not a name, because a reload may give the name to another query.
	endpoint   *Endpoint
	values     string
	generation uint64
}

// execution is one run of a query, shared by the calls that wait for its result.
type execution struct {
	// callers counts the calls that have joined and not left. The Sharer's mu guards it.
	callers int
	cancel  context.CancelFunc
	memory  *flow.Account

	// done is closed once result and err are set.
	done   chan struct{}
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

// join adds a caller to the running execution for k, and starts one if there is none.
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
	defer fault.Recover(&x.err)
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

// leave removes a caller from x. The last caller cancels the execution and waits for it, so that no
// execution outlives the server's requests.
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

// forget keeps later calls from joining x. The caller must hold s.mu.
func (s *Sharer) forget(k key, x *execution) {
	if s.running[k] == x {
		delete(s.running, k)
	}
}
