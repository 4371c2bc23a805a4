//go:build real

package cluster

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/test/internal/service"
)

// tallyConfig adds up one key, so that a batch is one insert.
const tallyConfig = `
tables:
  tally:
    engine: SummingMergeTree
    columns: {key: UInt32, total: UInt64}
    order_by: [key]
pipelines:
  main:
    source: $SOURCE
    fields: {key: UInt32, n: UInt64}
    flush: {interval: 50ms}
    into: [{table: tally, select: {total: n}}]
endpoints:
  total:
    sql: SELECT total FROM tally WHERE key = {key:UInt32}
`

// add publishes a number. The tests use powers of ten, so that a total shows how often each counted.
func (s *site) add(n int) {
	s.t.Helper()
	check(s.t, s.client.ProduceSync(s.ctx, kgo.StringRecord(fmt.Sprintf(`{"key":1,"n":%d}`, n))).FirstErr())
}

// startedTally returns a site that has committed 1, and its running instance.
func startedTally(t *testing.T, sink ...string) (*site, *instance) {
	s := newSite(t, tallyConfig, 1, nil)
	s.sink = sink
	s.add(1)
	i := s.start()
	i.committed(1)
	return s, i
}

// pendingTally returns a site that has committed 1, and whose instance was killed as it inserted 10.
func pendingTally(t *testing.T, landed bool, sink ...string) *site {
	s, i := startedTally(t, sink...)
	held := s.catch("tally", func() { s.add(10) })
	i.Kill()
	if landed {
		check(t, held.Release())
	}
	held.Discard()
	return s
}

func (s *site) expectTotal(want int) {
	s.t.Helper()
	if got := s.onShards("tally", "SELECT total FROM $TABLE FINAL WHERE key = 1"); !slices.Equal(got, []string{fmt.Sprintln(want)}) {
		s.t.Errorf("the shards' totals are %q, want one of %d", got, want)
	}
}

// expectHalt publishes 100, and requires a new instance to halt with the phrases, having inserted nothing.
func (s *site) expectHalt(phrases ...string) {
	s.t.Helper()
	s.add(100)
	before := count(s.allFronts()...).Inserts
	i := s.start()
	message := i.await("halt", func(p service.Pipeline) bool { return p.State == "halted" }).Error
	s.t.Log(message)
	for _, phrase := range phrases {
		if !strings.Contains(message, phrase) {
			s.t.Errorf("the halt does not say %q", phrase)
		}
	}
	if inserts := count(s.allFronts()...).Inserts - before; inserts != 0 {
		s.t.Errorf("%d inserts came before the halt", inserts)
	}
	s.awaitMembers(0)
	i.Kill()
}

// expectResumed publishes 1000, and requires a new instance to reach a total.
func (s *site) expectResumed(total int) {
	s.t.Helper()
	s.add(1000)
	i := s.start()
	i.await("count 1000", func(service.Pipeline) bool {
		return s.onShards("tally", "SELECT 1 FROM $TABLE FINAL WHERE key = 1 AND total >= 1000") != nil
	})
	i.stop()
	s.expectTotal(total)
}

func TestOverrunWindowHalts(t *testing.T) {
	s := pendingTally(t, true, "deduplication_window: 10")
	for shard := range s.fronts {
		for key := range 11 {
			s.onShard(shard, "tally", fmt.Sprintf("INSERT INTO $TABLE SETTINGS async_insert = 0 VALUES (%d, 1)", 2+key))
		}
	}
	s.expectHalt("offsets 1 to 1", "over half of its deduplication window of 10", "offsets settle")
	s.offsets("settle", "--as", "inserted")
	s.expectResumed(1111)
}

func TestChangedMappingHalts(t *testing.T) {
	s := pendingTally(t, false)
	s.config = strings.Replace(s.config, "{total: n}", `{key: "if(n = 10, 2, key)", total: n}`, 1)
	s.expectHalt("it now gives table tally other rows", "run the old file", "offsets settle")
	s.offsets("settle", "--as", "missing")
	s.expectResumed(1101)
	if got := s.onShards("tally", "SELECT total FROM $TABLE FINAL WHERE key = 2"); !slices.Equal(got, []string{"10\n"}) {
		t.Errorf("the new key's totals are %q, want one of 10", got)
	}
}

func TestDeletedMessagesHalt(t *testing.T) {
	s := pendingTally(t, true)
	var before kadm.Offsets
	before.AddOffset(s.name, 0, 2, -1)
	deleted, err := s.admin.DeleteRecords(s.ctx, before)
	check(t, err)
	check(t, deleted.Error())
	s.expectHalt("offsets 1 to 1 were removed", "offsets settle")
	s.offsets("settle", "--as", "inserted")
	s.expectResumed(1111)
}

func TestNoWindowHalts(t *testing.T) {
	s, i := startedTally(t)
	i.stop()
	setting := "non_replicated_deduplication_window"
	if shared.servers.replicated {
		setting = "replicated_deduplication_window"
	}
	s.everywhere("ALTER TABLE $DB.tally_local MODIFY SETTING " + setting + " = 0")
	s.expectHalt("only 0 blocks", "MODIFY SETTING "+setting)
	s.everywhere("ALTER TABLE $DB.tally_local MODIFY SETTING " + setting + " = 10000")
	s.expectResumed(1101)
}

func TestReorderedShardsHalt(t *testing.T) {
	s, i := startedTally(t)
	i.stop()
	slices.Reverse(s.fronts)
	s.expectHalt("but is listed as shard", `list "shards" as before`)
	slices.Reverse(s.fronts)
	s.expectResumed(1101)
}

func TestDeletedOffsetsHalt(t *testing.T) {
	s, i := startedTally(t)
	i.stop()
	_, err := s.admin.DeleteGroup(s.ctx, s.name)
	check(t, err)
	s.expectHalt("has no offsets for it", "offsets reset")
	s.offsets("reset", "--to", "latest")
	s.expectResumed(1001)
}
