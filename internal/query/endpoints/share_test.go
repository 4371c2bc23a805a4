package endpoints

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/mergetree"
)

// rig is a sharer whose executions wait until they are released, and then write their number.
type rig struct {
	Sharer
	endpoint           Endpoint
	budget             *flow.Budget
	generation         atomic.Uint64
	started, cancelled atomic.Int64
	release            chan struct{}
}

func newBudget(bytes int64) *flow.Budget {
	return flow.NewBudget(budget.NewPool(budget.Queries, bytes), bytes)
}

func newRig() *rig {
	r := &rig{release: make(chan struct{})}
	r.budget = newBudget(1 << 30)
	r.Engine, r.Run = r, func(ctx context.Context, _ Call, w io.Writer) error {
		number := r.started.Add(1)
		select {
		case <-ctx.Done():
			r.cancelled.Add(1)
			return ctx.Err()
		case <-r.release:
			_, err := fmt.Fprint(w, number)
			return err
		}
	}
	return r
}

func (r *rig) Generation() uint64        { return r.generation.Load() }
func (r *rig) NewAccount() *flow.Account { return r.budget.NewAccount(0) }

// call returns once the caller waits. The channel gives its result, or its error's code.
func (r *rig) call(ctx context.Context, value string) <-chan string {
	outcome := make(chan string, 1)
	go func() {
		var body string
		err := r.Do(ctx, Call{&r.endpoint, url.Values{"n": {value}}}, func(result *Result) { body = string(result.Body) })
		if err != nil {
			body = fault.CodeOf(err).Name
		}
		outcome <- body
	}()
	synctest.Wait()
	return outcome
}

func expect(t *testing.T, want string, outcomes ...<-chan string) {
	t.Helper()
	for i, outcome := range outcomes {
		if got := <-outcome; got != want {
			t.Errorf("caller %d got %s, want %s", i, got, want)
		}
	}
}

func TestOnlyIdenticalCallsOfOneGenerationShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, ctx := newRig(), t.Context()
		first, same, other := r.call(ctx, "a"), r.call(ctx, "a"), r.call(ctx, "b")
		r.generation.Add(1)
		afterCommit, sameAfterCommit := r.call(ctx, "a"), r.call(ctx, "a")
		close(r.release)
		expect(t, "1", first, same)
		expect(t, "2", other)
		expect(t, "3", afterCommit, sameAfterCommit)
		expect(t, "4", r.call(ctx, "a"))
		if r.budget.Used() != 0 || len(r.running) != 0 {
			t.Errorf("%d bytes and %d executions are left", r.budget.Used(), len(r.running))
		}
	})
}

func TestExecutionEndsWithItsLastCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		ctx, disconnect := context.WithCancel(t.Context())
		leader, follower, alone := r.call(ctx, "a"), r.call(t.Context(), "a"), r.call(ctx, "b")
		disconnect()
		expect(t, fault.Cancelled.Name, leader, alone)
		if n := r.cancelled.Load(); n != 1 {
			t.Errorf("%d executions were cancelled, want 1", n)
		}
		again := r.call(t.Context(), "b")
		close(r.release)
		expect(t, "1", follower)
		expect(t, "3", again)
	})
}

func TestResultsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		r.Run = func(_ context.Context, _ Call, w io.Writer) error {
			for {
				if _, err := w.Write(make([]byte, MaxResultBytes/2)); err != nil {
					return err
				}
			}
		}
		expect(t, fault.ResultTooLarge.Name, r.call(t.Context(), "a"))
		r.budget = newBudget(1 << 20)
		expect(t, fault.MemoryLimit.Name, r.call(t.Context(), "a"))
	})
}

// A Sharer can promise read-your-writes only if every commit changes the generation.
func TestEachWriteStartsAGeneration(t *testing.T) {
	store, err := mergetree.Open(t.Context(), t.TempDir(), mergetree.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	engine := query.New(store, query.Options{})
	for _, write := range []string{"CREATE TABLE t (k UInt8) ENGINE = MergeTree ORDER BY k", "INSERT INTO t VALUES (1)", "TRUNCATE TABLE t"} {
		before := engine.Generation()
		err := engine.NewSession(query.SessionOptions{}).RunScript(t.Context(), strings.NewReader(write), io.Discard)
		if err != nil || engine.Generation() <= before {
			t.Errorf("%s: generation %d after %d, and error %v", write, engine.Generation(), before, err)
		}
	}
}
