package e2e

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// shopConfig keeps a stream of changes to carts raw, summed and collapsed.
const shopConfig = `
tables:
  changes:
    engine: MergeTree
    columns: {id: UInt64, cart: UInt32, cents: UInt32, sign: Int8}
    order_by: [id]
  totals:
    engine: SummingMergeTree
    columns: {day: Date, store: UInt32, changes: UInt64, net: Int64}
    partition_by: toYYYYMM(day)
    order_by: [day, store]
  carts:
    engine: CollapsingMergeTree(sign)
    columns: {cart: UInt32, cents: UInt32, sign: Int8}
    order_by: [cart]
pipelines:
  main:
    source: $SOURCE
    fields: {id: UInt64, ts: DateTime, cart: UInt32, cents: UInt32, sign: Int8}
    flush: {interval: 20ms}
    into:
      - table: changes
      - table: totals
        select: {day: toDate(ts), store: cart % 50, changes: 1, net: sign * cents}
      - table: carts
`

// shop makes the events for shopConfig, and counts in plain maps what its tables must then hold.
type shop struct {
	random      *rand.Rand
	events, bad int64
	idSum       int64             // idSum is the sum of the good events' IDs.
	carts       map[int]int       // carts holds the cents in each cart that exists.
	totals      map[string][2]int // totals holds the changes and net cents, by day and store as they are printed.
}

func newShop(seed uint64) *shop {
	return &shop{random: rand.New(rand.NewPCG(seed, 0)), carts: map[int]int{}, totals: map[string][2]int{}}
}

// next returns about count more messages. Each cart's states and cancels alternate.
func (s *shop) next(count int) []broker.Message {
	var messages []broker.Message
	for len(messages) < count {
		cart, roll := s.random.IntN(5000), s.random.IntN(1000)
		if roll < 2 {
			s.events++
			s.bad++
			messages = append(messages, broker.Message{Value: fmt.Appendf(nil, `{"id":%d,"cart":`, s.events)})
		}
		if cents, ok := s.carts[cart]; ok {
			delete(s.carts, cart)
			messages = append(messages, s.change(cart, cents, -1))
		}
		if roll < 900 {
			s.carts[cart] = 1 + s.random.IntN(100_000)
			messages = append(messages, s.change(cart, s.carts[cart], 1))
		}
	}
	return messages
}

// change returns one event, at a time in the four days around a change of table partition.
func (s *shop) change(cart, cents, sign int) broker.Message {
	s.events++
	s.idSum += s.events
	at := time.Date(2026, 1, 30, 0, 0, s.random.IntN(4*24*3600), 0, time.UTC)
	key := fmt.Sprintf("%s\t%d", at.Format(time.DateOnly), cart%50)
	s.totals[key] = [2]int{s.totals[key][0] + 1, s.totals[key][1] + sign*cents}
	return broker.Message{
		Key:   fmt.Append(nil, cart),
		Value: fmt.Appendf(nil, `{"id":%d,"ts":%q,"cart":%d,"cents":%d,"sign":%d}`, s.events, at.Format(time.DateTime), cart, cents, sign),
	}
}

// expectTables waits for every event made so far, and compares each key of each table with the maps.
func (s *shop) expectTables(p *process) {
	p.t.Helper()
	good := s.events - s.bad
	p.expectCounts(good, s.bad, 0)
	p.expect("SELECT count(), count(DISTINCT id), sum(id) FROM changes", fmt.Sprintf("%d\t%[1]d\t%d", good, s.idSum))
	p.expect("SELECT count(), count(DISTINCT payload) FROM system.dead_letters WHERE pipeline = 'main'", fmt.Sprintf("%d\t%[1]d", s.bad))

	var totals, carts []string
	for _, key := range slices.Sorted(maps.Keys(s.totals)) {
		totals = append(totals, fmt.Sprintf("%s\t%d\t%d", key, s.totals[key][0], s.totals[key][1]))
	}
	p.expect("SELECT * FROM totals ORDER BY day, toString(store)", totals...)
	for _, cart := range slices.Sorted(maps.Keys(s.carts)) {
		carts = append(carts, fmt.Sprintf("%d\t%d\t1", cart, s.carts[cart]))
	}
	p.expect("SELECT * FROM carts ORDER BY cart", carts...)
}
