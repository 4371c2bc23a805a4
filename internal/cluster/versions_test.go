package cluster

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

const oldVersion, newVersion = "25.8.2.1", "26.7.2.1"

func newSiteOnOldVersion(t *testing.T) *site {
	s := newSite(t)
	s.model.server.Version = oldVersion
	return s
}

// upgrade changes the model's version of ClickHouse. The caller must hold the model's lock.
func (m *model) upgrade() {
	m.server = clickhouse.Server{Version: newVersion, Started: time.Now()}
}

func (s *site) expectNoRowTwice() {
	s.Helper()
	s.model.change(func() {
		for name, rows := range s.model.rows {
			if rows > s.want[name] {
				s.Errorf("%s has %d rows of %d", name, rows, s.want[name])
			}
		}
	})
}

func TestARetryAcrossAnUpgradeHalts(t *testing.T) {
	s := newSiteOnOldVersion(t)
	s.produce(50)
	s.model.after = func() error {
		s.model.after = nil
		s.model.upgrade()
		return errOutage
	}
	s.expectHalt("ClickHouse "+oldVersion+" may have stored a block", "now runs "+newVersion, "offsets settle")
	s.expectNoRowTwice()
}

func TestAReplayAcrossAnUpgradeHaltsUntilItIsUndone(t *testing.T) {
	s := newSiteOnOldVersion(t)
	s.leavePending()
	s.model.change(s.model.upgrade)
	s.expectHalt("now runs "+newVersion, "offsets settle")
	s.model.change(func() { s.model.server.Version = oldVersion })
	s.start()
	s.expectAll()
}

func TestAnUpgradeWithNoBlockInDoubtIsWaitedOut(t *testing.T) {
	s := newSiteOnOldVersion(t)
	s.produce(50)
	var inserts atomic.Int64
	s.startOn(hindered{model: s.model, beforeInsert: func() error {
		if inserts.Add(1) != 3 {
			return nil
		}
		s.model.change(s.model.upgrade)
		return clickhouse.NotStored(errOutage)
	}}, func(*Member) {})
	s.expectAll()
	s.produce(50)
	s.expectAll()
}

// The next owner must learn of a change of version in mid-batch, or a rollback would hide it.
func TestAChangeOfVersionIsStoredBeforeItIsUsed(t *testing.T) {
	s := newSiteOnOldVersion(t)
	s.produce(50)
	s.options.Batcher.Flush.Interval, s.options.Batcher.Flush.Rows = time.Hour, 50*homes
	s.model.after = func() error {
		if s.model.server.Version == newVersion {
			return errDied
		}
		s.model.upgrade()
		return nil
	}
	s.expectHalt("died")
	s.model.change(func() { s.model.after, s.model.server.Version = nil, oldVersion })
	s.expectHalt("a replay cannot be shown to be safe", "hash")
	s.expectNoRowTwice()
}

// replicaDown is a shard whose replica of the old version is down, while another has been upgraded.
type replicaDown struct {
	*model
	refusals atomic.Int64
}

func (r *replicaDown) Insert(ctx context.Context, b clickhouse.Block, token, version string, deadline time.Time) error {
	if r.refusals.Add(-1) >= 0 {
		return clickhouse.NotStored(&clickhouse.VersionError{Want: version, Found: newVersion, Unreachable: errOutage})
	}
	return r.model.Insert(ctx, b, token, version, deadline)
}

func TestAReplayWaitsForAReplicaOfItsVersion(t *testing.T) {
	s := newSiteOnOldVersion(t)
	s.leavePending()
	shard := &replicaDown{model: s.model}
	shard.refusals.Store(4)
	s.startOn(shard, func(*Member) {})
	s.expectAll()
}

// withServers is the model with replicas that say other things of themselves.
type withServers struct {
	*model
	servers []clickhouse.Server
}

func (w withServers) Servers(context.Context, int) ([]clickhouse.Server, error) {
	return w.servers, nil
}

func TestAnIntentWithoutVersions(t *testing.T) {
	restarted := clickhouse.Server{Started: time.Now().Add(time.Hour)}
	for name, c := range map[string]struct {
		servers []clickhouse.Server
		// stored is set if a block of the batch is in ClickHouse.
		stored bool
		halt   string
	}{
		"no restart":           {[]clickhouse.Server{{}, {}}, true, ""},
		"a restart":            {[]clickhouse.Server{{}, restarted}, true, "has restarted since"},
		"a restart, no insert": {[]clickhouse.Server{restarted}, false, ""},
		"two versions":         {[]clickhouse.Server{{Version: oldVersion}, {Version: newVersion}}, true, "runs both"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			first := s.start()
			s.await("the first offsets", func() bool { return len(s.journal()) == homes })
			first.stop()
			s.produce(2)
			s.commitStoredEntries(s.journal().sorted()[0].At.Identity)
			if c.stored {
				s.model.tokens[storedTokens[0]], s.model.rows["events3"], s.model.inserted[0] = true, 2, 1
			}
			i := s.startOn(withServers{s.model, c.servers}, func(*Member) {})
			s.await("the batch or a halt", func() bool { return i.hasEnded() || len(s.journal().batches()) == 0 })
			if i.stop(); (i.err == nil) != (c.halt == "") || !strings.Contains(fmt.Sprint(i.err), c.halt) {
				t.Errorf("got %v, want %q", i.err, c.halt)
			}
			s.expectNoRowTwice()
		})
	}
}

func TestVersionsGiveWayInAFullEntry(t *testing.T) {
	in := &intent{Versions: slices.Repeat(versions{oldVersion, newVersion}, maxEntryBytes/16)}
	text := entry{Pending: &pending{Intent: in}}.metadata()
	if len(text) > maxEntryBytes || !strings.Contains(text, `"intent"`) || in.Versions == nil {
		t.Errorf("the entry is %.200s, and its intent has %d versions", text, len(in.Versions))
	}
}

// tokenOnly is a server that crashes once, between logging a block's token and committing its part.
type tokenOnly struct {
	*model
	crash atomic.Bool
}

func (c *tokenOnly) Insert(ctx context.Context, b clickhouse.Block, token, version string, deadline time.Time) error {
	if c.crash.CompareAndSwap(true, false) {
		c.change(func() { c.tokens[fmt.Sprint(b.Table, b.Shard, token, version)] = true })
		return errOutage
	}
	return c.model.Insert(ctx, b, token, version, deadline)
}

// The earlier batch's parts are newer than the member's last reading, and must not hide the loss.
func TestATokenWithoutItsPartHalts(t *testing.T) {
	s := newSite(t)
	s.options.SessionTimeout = 30 * time.Second
	server := &tokenOnly{model: s.model}
	s.produce(50)
	i := s.startOn(server, func(*Member) {})
	s.expectAll()
	server.crash.Store(true)
	s.produce(50)
	s.await("a halt", i.hasEnded)
	if !strings.Contains(fmt.Sprint(i.err), "lacks its part") {
		t.Errorf("the halt says %v", i.err)
	}
}
