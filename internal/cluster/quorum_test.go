package cluster

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// failedQuorum is a cluster whose first insert reaches one replica, which dies. The first repeat
// waits for that part's quorum, and succeeds when the part and its token are given up.
type failedQuorum struct {
	*model
	// cut is the error that the first insert returns.
	cut error

	mu     sync.Mutex
	doomed clickhouse.Block
	token  string
	waited bool
}

func (*failedQuorum) HasQuorum(int) bool { return true }

func (f *failedQuorum) Insert(ctx context.Context, b clickhouse.Block, token, version string, deadline time.Time) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case f.token == "":
		f.doomed, f.token = b, token
		return f.cut
	case !f.waited && token == f.token && b.Shard == f.doomed.Shard:
		f.waited = true
		return nil
	}
	return f.model.Insert(ctx, b, token, version, deadline)
}

func TestARetryOutlastsAFailedQuorum(t *testing.T) {
	s := newSite(t)
	s.produce(50)
	s.startOn(&failedQuorum{model: s.model, cut: errOutage}, func(*Member) {})
	s.expectAll()
	s.model.change(func() {
		if s.model.repeats > 0 {
			t.Errorf("%d blocks that had not failed were sent twice", s.model.repeats)
		}
	})
}

func TestAReplayOutlastsAFailedQuorum(t *testing.T) {
	s := newSite(t)
	s.produce(50)
	cluster := &failedQuorum{model: s.model, cut: errDied}
	s.await("a halt", s.startOn(cluster, func(*Member) {}).hasEnded)
	s.startOn(cluster, func(*Member) {})
	s.expectAll()
}
