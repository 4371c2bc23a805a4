//go:build real

package cluster

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/test/internal/service"
)

// moveTables and moveTargets add to the shop the engines that it lacks. Versions come out of order,
// and some cancels before their states, so the second half of the stream needs rows that reads hide.
const (
	moveTables = `
  newest:
    engine: ReplacingMergeTree(version, gone)
    columns: {k: UInt32, version: UInt32, gone: UInt8, twice: UInt64 MATERIALIZED version * 2}
    order_by: [k]
  versions:
    engine: VersionedCollapsingMergeTree(sign, version)
    columns: {k: UInt32, version: UInt32, sign: Int8}
    order_by: [k]
  early:
    engine: CollapsingMergeTree(sign)
    columns: {cart: UInt32, sign: Int8}
    order_by: [cart]
  peaks:
    engine: AggregatingMergeTree
    columns: {k: UInt32, most: "SimpleAggregateFunction(max, UInt32)", carts: "AggregateFunction(uniqExact, UInt32)"}
    order_by: [k]
pipelines:`
	moveTargets = `      - table: newest
        select: {k: cart % 300, version: cents * 2 + (sign = -1), gone: cents % 2}
      - table: versions
        select: {k: cart, version: cents, sign: -sign}
      - table: early
        select: {cart: cart, sign: -sign}
      - table: peaks
        select: {k: cart % 7, most: cents, carts: cart}
`
)

var moveQueries = map[string]string{
	"newest":   "SELECT *, twice FROM $TABLE FINAL",
	"versions": "SELECT * FROM $TABLE FINAL",
	"early":    "SELECT cart, sum(sign) AS balance FROM $TABLE GROUP BY cart HAVING balance != 0 SETTINGS final = 0",
	"peaks":    "SELECT k, max(most), uniqExactMerge(carts) FROM $TABLE GROUP BY k",
}

func TestMove(t *testing.T) {
	s := newSite(t, strings.Replace(shopConfig, "\npipelines:", moveTables, 1)+moveTargets, 3, nil)
	shop, dataDir := newShop(s), fmt.Sprintf("data_dir: %q\n", filepath.Join(s.dir, "store"))
	before := s.launch("before", s.command("before", s.name, dataDir, "run"))
	for range 2 { // Two rounds give the tables several parts.
		shop.publishPlainly(3000)
		shop.expectCounts(before)
	}
	s.expectMove(dataDir, "stop the local service first")
	before.stop()
	shop.publishPlainly(6000)

	killed := s.moveCommand(dataDir)
	late := s.catch("carts", func() { check(t, killed.Start()) })
	check(t, killed.Process.Kill())
	_ = killed.Wait() // Wait fails because the process was killed.
	early := s.start()
	early.await("wait for the move", func(p service.Pipeline) bool { return strings.Contains(p.Error, "move of a local store") })

	for _, front := range s.allFronts() {
		front.DropReplies(2)
	}
	s.expectMove(dataDir, "starting over", "Moved.")
	if err := late.Release(); err == nil || !strings.Contains(err.Error(), "deadline") {
		t.Errorf("the killed run's insert ended with %v, want a refusal for its deadline", err)
	}
	if count(s.allFronts()...).Dropped == 0 {
		t.Error("no reply was lost")
	}
	shop.expectCounts(early)
	s.expectMove(dataDir, "Nothing was changed")
	back := s.launch("back", s.command("back", s.name+"_back", dataDir, "run"))
	shop.expectWholeStream(s.startLocal(), back)
	shop.expectPlacement()
}

func (s *shop) publishPlainly(count int) {
	records := append(s.next(count), &kgo.Record{Value: []byte("not JSON")})
	s.bad++
	check(s.site.t, s.site.client.ProduceSync(s.site.ctx, records...).FirstErr())
	s.published.Store(s.good + s.bad + s.empty)
}

// moveCommand has a short lease, which a run after a kill must wait out.
func (s *site) moveCommand(dataDir string) *exec.Cmd {
	name := s.nextName()
	sink := strings.Replace(s.sinkConfig(name), fmt.Sprint("session_timeout: ", session), "session_timeout: 1s", 1)
	sink = strings.Replace(sink, fmt.Sprintf("user: %q", shared.servers.writer.Name), fmt.Sprintf("user: %q", shared.servers.mover.Name), 1)
	return s.command(name, s.name, dataDir+sink, "move")
}

func (s *site) expectMove(dataDir string, words ...string) {
	s.t.Helper()
	output, err := s.moveCommand(dataDir).CombinedOutput()
	for _, word := range words {
		if !strings.Contains(string(output), word) {
			s.t.Fatalf("the move ended with %v, and did not say %q:\n%s", err, word, output)
		}
	}
}

// expectWholeStream compares the shards with local stores, once those have read it all.
func (s *shop) expectWholeStream(locals ...*instance) {
	s.expectCounts(locals...)
	compare := func(remote, table, sql string) {
		got := s.site.onShards(remote, sql)
		for _, local := range locals {
			if want := sortedLines(local.query(strings.ReplaceAll(sql, "$TABLE", table))); len(want) == 0 || !slices.Equal(got, want) {
				s.site.t.Errorf("%s, beside %s: %s", table, local.name, firstDifference(got, want))
			}
		}
	}
	for _, table := range shopTables {
		compare(table.name, table.name, table.sql)
	}
	for table, sql := range moveQueries {
		compare(table, table, sql)
	}
	compare("mergesink_dead_letters", "system.dead_letters", "SELECT pipeline, source, partition, offset, reason, payload FROM $TABLE")
}
