package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// backfillConfig has a roll-up from the start, and with its comments taken out a twin of that.
// Small granules and flushes give the backfill many steps to be killed between.
const backfillConfig = `
tables:
  changes:
    engine: MergeTree
    columns: {id: UInt64, ts: DateTime, cart: UInt64, cents: UInt32, sign: Int8}
    partition_by: toYYYYMM(ts)
    order_by: [cart]
    settings: {index_granularity: 64}
  always: &rollup
    engine: AggregatingMergeTree
    columns:
      hour: DateTime
      store: UInt32
      changes: SimpleAggregateFunction(sum, UInt64)
      net: SimpleAggregateFunction(sum, Int64)
      carts: AggregateFunction(uniqExact, UInt32)
    order_by: [hour, store]
#  later: *rollup
pipelines:
  main:
    source: $SOURCE
    fields: {id: UInt64, ts: DateTime, cart: UInt32, cents: UInt32, sign: Int8}
    flush: {interval: 20ms, rows: 250}
    into:
      - table: changes
      - table: always
        where: cents > 1000
        select: &select {hour: toStartOfHour(ts), store: cart % 5, changes: 1, net: sign * cents, carts: cart}
#      - {table: later, backfill: changes, where: cents > 1000, select: *select}
`

type backfillStatus struct {
	Incomplete bool
	Backfill   struct {
		State                                         string
		Rows, Missing, Read, Applied, Skipped, Failed int64
	}
}

func (p *process) backfill() backfillStatus {
	p.t.Helper()
	var status struct{ Tables map[string]backfillStatus }
	check(p.t, json.Unmarshal([]byte(p.get("/v1/status")), &status))
	return status.Tables["later"]
}

// awaitBackfill waits until more than some rows are read, or all of them.
func (p *process) awaitBackfill(read int64) (status backfillStatus) {
	p.t.Helper()
	check(p.t, p.Poll(p.ctx, pollInterval, func() (bool, error) {
		status = p.backfill()
		return status.Backfill.Read > read || status.Backfill.State == "done", nil
	}))
	return status
}

func (p *process) expectTwins() {
	p.t.Helper()
	const rollup = "SELECT hour, store, sum(changes), sum(net), uniqExactMerge(carts) FROM %s GROUP BY hour, store ORDER BY hour, store"
	want := p.query(fmt.Sprintf(rollup, "always"))
	if want == "" {
		p.t.Fatal("the roll-up is empty")
	}
	sameLines(p.t, "the backfilled table", p.query(fmt.Sprintf(rollup, "later")), want)
}

func TestBackfillUnderLoadAndKills(t *testing.T) {
	t.Parallel()
	const history, all = 20_000, 1 << 60
	s, shop := newSite(t, broker.Kinds()[0], strings.Replace(backfillConfig, ", rows: 250", "", 1)), newShop(1)
	s.send(shop.next(history))
	p := s.start()
	p.committed(shop.events)
	load := startLoad(s, shop)
	load.limit.Store(history + 2000)

	s.configure(strings.ReplaceAll(backfillConfig, "#", ""))
	check(t, p.Signal(syscall.SIGHUP))
	var seen backfillStatus
	for range 4 {
		before := seen.Backfill.Read
		load.limit.Add(1000)
		if seen = p.awaitBackfill(p.backfill().Backfill.Read); seen.Backfill.Read <= before {
			t.Fatalf("after %d rows, the backfill is at %+v", before, seen)
		}
		p.Kill()
		if before == 0 {
			plan := s.launch("check")
			check(t, plan.Wait())
			if !seen.Incomplete || !strings.Contains(plan.Output(), "backfill of later from changes: goes on") {
				t.Fatalf("the kill did not fall in mid-backfill: %+v\n%s", seen, plan.Output())
			}
		}
		if p = s.start(); !seen.Incomplete {
			break
		}
	}
	done := p.awaitBackfill(all)
	check(t, load.stop())
	p.expectCounts(shop.events-shop.bad, shop.bad, 0)
	p.expectTwins()
	if b := done.Backfill; done.Incomplete || b.Read != b.Rows || b.Rows < history-shop.bad || b.Skipped == 0 || b.Failed+b.Missing != 0 {
		t.Errorf("the backfill ended as %+v", done)
	}
	p.stop()

	// The backfill is not repeated, unless the table is dropped.
	if p = s.start(); p.backfill() != done {
		t.Errorf("after a restart the backfill is %+v, want %+v", p.backfill(), done)
	}
	p.stop()
	s.queryFolder("data", "DROP TABLE later")
	s.configure(strings.NewReplacer("#", "", ", rows: 250", "").Replace(backfillConfig))
	p = s.start()
	if again := p.awaitBackfill(all); again.Backfill.Rows != shop.events-shop.bad {
		t.Errorf("the second backfill ended as %+v", again)
	}
	p.expectTwins()
	p.stop()
}
