//go:build real

package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"
)

// shopConfig keeps a stream of changes to carts raw, summed, collapsed and replaced.
const shopConfig = `
tables:
  changes:
    engine: MergeTree
    columns: {id: UInt64, cart: UInt32, cents: UInt32, sign: Int8}
    order_by: [id]
  totals:
    engine: SummingMergeTree(changes, net)
    columns:
      day: Date
      store: LowCardinality(String)
      changes: UInt64
      net: Int64
      carts: AggregateFunction(uniq, UInt32)
      mean: AggregateFunction(avg, UInt32)
      median: AggregateFunction(quantileExact(0.5), UInt32)
      last: AggregateFunction(argMax, UInt32, UInt64)
    partition_by: toYYYYMM(day)
    order_by: [day, store]
  carts:
    engine: CollapsingMergeTree(sign)
    columns: {cart: UInt32, cents: UInt32, sign: Int8}
    order_by: [cart]
  latest:
    engine: ReplacingMergeTree
    columns: {cart: UInt32, id: UInt64, cents: UInt32}
    order_by: [cart]
pipelines:
  main:
    source: $SOURCE
    fields: {id: UInt64, ts: DateTime, cart: UInt32, cents: UInt32, sign: Int8}
    flush: {interval: 600ms}
    into:
      - table: changes
      - table: totals
        select:
          day: toDate(ts)
          store: concat('store ', toString(cart % 20))
          changes: 1
          net: sign * cents
          carts: cart
          mean: cents
          median: cents
          last: (cents, id)
      - table: carts
      - table: latest
        where: sign = 1
`

// shopTables says how to read each table alike from a shard and from a local store. The collapsing
// and replacing tables have no version, so they also show rows that arrived out of order.
var shopTables = []struct{ name, key, sql string }{
	{"changes", "id", "SELECT * FROM $TABLE"},
	{"carts", "cart", "SELECT * FROM $TABLE FINAL"},
	{"latest", "cart", "SELECT * FROM $TABLE FINAL"},
	{"totals", "day, store", `SELECT day, store, count(), sum(changes), sum(net), uniqMerge(carts), avgMerge(mean),
		quantileExactMerge(0.5)(median), argMaxMerge(last) FROM $TABLE FINAL GROUP BY day, store`},
}

// shop publishes the events for shopConfig.
type shop struct {
	site         *site
	random       *rand.Rand
	transactions *kgo.Client
	carts        map[int]int // carts holds the cents in each cart that exists.

	good, bad, empty, aborted int64
	published                 atomic.Int64 // published is the count that a consumer must reach.
}

func newShop(s *site) *shop {
	s.t.Logf("-seed %d", *seed)
	return &shop{site: s, random: rand.New(rand.NewPCG(*seed, 0)), carts: map[int]int{}, transactions: s.connect(kgo.TransactionalID(s.name))}
}

// open publishes about 2,000 events a second in the background, until its result is called.
func (s *shop) open() (stop func() error) {
	running, cancel := context.WithCancel(s.site.ctx)
	var producer errgroup.Group
	producer.Go(func() error {
		for tick := time.Tick(50 * time.Millisecond); running.Err() == nil; <-tick {
			if err := s.publish(s.site.ctx, s.random.IntN(10)); err != nil {
				return err
			}
		}
		return nil
	})
	s.site.t.Cleanup(func() { _ = producer.Wait() }) // The test's context has ended by then.
	return func() error { cancel(); return producer.Wait() }
}

// publish sends a hundred events: in a transaction, after one that is aborted, or plainly.
func (s *shop) publish(ctx context.Context, way int) (err error) {
	switch way {
	case 0:
		err = s.transact(ctx, s.next(100), kgo.TryCommit)
	case 1:
		s.aborted++
		err = s.transact(ctx, []*kgo.Record{s.record(s.random.IntN(5000), 0, 1, 1)}, kgo.TryAbort)
		fallthrough
	default:
		err = errors.Join(err, s.site.client.ProduceSync(ctx, s.next(100)...).FirstErr())
	}
	s.published.Store(s.good + s.bad + s.empty)
	return err
}

func (s *shop) transact(ctx context.Context, records []*kgo.Record, end kgo.TransactionEndTry) error {
	if err := s.transactions.BeginTransaction(); err != nil {
		return err
	}
	return errors.Join(s.transactions.ProduceSync(ctx, records...).FirstErr(), s.transactions.EndTransaction(ctx, end))
}

// next returns about count more messages. Each cart's states and cancels alternate.
func (s *shop) next(count int) (records []*kgo.Record) {
	for len(records) < count {
		cart, roll := s.random.IntN(5000), s.random.IntN(1000)
		switch key := fmt.Append(nil, cart); {
		case roll < 2 || s.bad == 0:
			s.bad++
			records = append(records, &kgo.Record{Key: key, Value: fmt.Appendf(nil, `{"id":%d,"cents":"many"}`, s.bad)})
		case roll < 10:
			s.empty++
			records = append(records, &kgo.Record{Key: key})
		}
		if cents, ok := s.carts[cart]; ok {
			delete(s.carts, cart)
			s.good++
			records = append(records, s.record(cart, s.good, cents, -1))
		}
		if roll < 900 {
			s.carts[cart] = 1 + s.random.IntN(100_000)
			s.good++
			records = append(records, s.record(cart, s.good, s.carts[cart], 1))
		}
	}
	return records
}

// record returns one event, at a time in the four days around a change of table partition.
func (s *shop) record(cart int, id int64, cents, sign int) *kgo.Record {
	at := time.Date(2026, 1, 30, 0, 0, s.random.IntN(4*24*3600), 0, time.UTC).Format(time.DateTime)
	return &kgo.Record{
		Key:   fmt.Append(nil, cart),
		Value: fmt.Appendf(nil, `{"id":%d,"ts":%q,"cart":%d,"cents":%d,"sign":%d}`, id, at, cart, cents, sign),
	}
}

// expectCounts waits for each instance to report every event, and checks what became of them.
func (s *shop) expectCounts(instances ...*instance) {
	s.site.t.Helper()
	for _, i := range instances {
		if p := i.committed(s.published.Load()); p.Applied != s.good || p.DeadLettered != s.bad || p.Skipped != s.empty {
			s.site.t.Errorf("%s reports %+v, want %d applied, %d dead-lettered and %d skipped", i.name, p, s.good, s.bad, s.empty)
		}
	}
}

// differences reads the stream into a local store, and says by table how the shards differ from it.
func (s *shop) differences() map[string]string {
	s.site.t.Helper()
	local := s.site.startLocal()
	defer local.stop()
	s.expectCounts(local)
	found := map[string]string{}
	compare := func(remote, table, sql string) {
		got, want := s.site.onShards(remote, sql), sortedLines(local.query(strings.ReplaceAll(sql, "$TABLE", table)))
		if len(want) == 0 {
			s.site.t.Errorf("the stream left %s empty", table)
		} else if !slices.Equal(got, want) {
			found[table] = firstDifference(got, want)
		}
	}
	for _, table := range shopTables {
		compare(table.name, table.name, table.sql)
	}
	compare("mergesink_dead_letters", "system.dead_letters", "SELECT pipeline, source, partition, offset, reason, payload FROM $TABLE")
	return found
}

func firstDifference(got, want []string) string {
	text := fmt.Sprintf("%d rows on the shards, and %d in the local store", len(got), len(want))
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			return fmt.Sprintf("%s; the first to differ are %q and %q", text, got[i], want[i])
		}
	}
	return text
}

// expectPlacement checks that each shard has rows, and only those that ClickHouse's own hash gives it.
func (s *shop) expectPlacement() {
	s.site.t.Helper()
	for _, table := range shopTables {
		sql := fmt.Sprintf("SELECT DISTINCT cityHash64(%s) %% %d FROM $TABLE", table.key, len(s.site.fronts))
		for shard := range s.site.fronts {
			if got := s.site.onShard(shard, table.name, sql); got != fmt.Sprintln(shard) {
				s.site.t.Errorf("shard %d holds rows of %s that belong on %q", shard, table.name, got)
			}
		}
	}
}
