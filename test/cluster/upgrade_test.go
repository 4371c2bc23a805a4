//go:build real

package cluster

import (
	"os"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/test/internal/service"
)

// nextVersion is what the fronts imitate. No older chDB can serve HTTP, so no test upgrades a server.
const nextVersion = "99.1.1.1"

func upgrade(fronts ...*clickhouse.Front) {
	for _, front := range fronts {
		front.Rewrite(clickhouse.AsVersion(nextVersion))
	}
}

// awaitHalt fails at once if the instance commits a second event instead.
func (i *instance) awaitHalt(phrase string) {
	i.site.t.Helper()
	p := i.await("halt", func(p service.Pipeline) bool { return p.State == "halted" || p.Consumed > 1 })
	if p.State != "halted" || !strings.Contains(p.Error, phrase) {
		i.site.t.Errorf("%s is %s with %q, want a halt that says %q", i.name, p.State, p.Error, phrase)
	}
	i.Kill()
}

func TestLostReplyAcrossAnUpgradeHalts(t *testing.T) {
	s, i := startedTally(t)
	held := s.catch("tally", func() { s.add(10) })
	upgrade(s.allFronts()...)
	for _, front := range s.allFronts() {
		front.DropReplies(1)
	}
	check(t, held.Release())
	i.awaitHalt("now runs " + nextVersion)
	s.expectTotal(11)

	s.expectHalt("now runs "+nextVersion, "offsets settle")
	s.offsets("settle", "--as", "inserted")
	s.expectResumed(1111)
}

func TestReplayFindsTheReplicaOfItsVersion(t *testing.T) {
	s := pendingTally(t, true)
	for _, fronts := range s.fronts {
		upgrade(fronts[0])
	}
	s.expectResumed(1011)
}

func TestUpgradeBetweenBatches(t *testing.T) {
	s, i := startedTally(t)
	upgrade(s.allFronts()...)
	s.add(10)
	i.committed(2)
	s.expectTotal(11)
}

// A crash between logging a token and committing its part leaves the files that this test makes.
func TestTokenWithoutItsPartHalts(t *testing.T) {
	if shared.servers.started == nil {
		t.Skip("it needs the files of a server that the tests started")
	}
	s := newSite(t, tallyConfig, 1, nil)
	s.add(1)
	i := s.start()
	i.committed(1)
	s.everywhere("SYSTEM STOP MERGES $DB.tally_local")
	held := s.catch("tally", func() { s.add(10) })
	i.Kill()
	check(t, held.Release())
	for _, replicas := range shared.servers.shards {
		part := s.onReplica(replicas[0], "SELECT path FROM system.parts WHERE database = '$DB' AND name = 'all_2_2_0' AND table = 'tally_local'")
		s.onReplica(replicas[0], "DETACH TABLE $DB.tally_local SYNC")
		check(t, os.RemoveAll(strings.TrimSpace(part)))
		s.onReplica(replicas[0], "ATTACH TABLE $DB.tally_local")
	}
	s.expectTotal(1)

	s.start().awaitHalt("lacks its part")
	s.offsets("settle", "--as", "missing")
	s.expectResumed(1011)
}
