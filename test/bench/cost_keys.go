package main

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/mergesink/mergesink/test/internal/broker"
)

const (
	// keyCommit is the number of events in each measured commit.
	keyCommit = 1000
	// keySites is the number of rows in the table of totals.
	keySites = 100
	// keyRounds is how often the commits are measured at each size. The first round follows a bulk load, so it
	// also pays once for making the stored keys quick to look up. The second shows what commits cost from then on.
	keyRounds = 2
)

// keyCase is a pipeline that looks up each event's key among those that are stored.
type keyCase struct {
	name, settings string
	tables         []table
	// grows is whether the measured events add keys.
	grows bool
	// event returns a measured event.
	event func(k *keyStream) broker.Message
}

func keyFields() []column {
	return []column{{name: "id", typ: "UUID"}, {name: "site", typ: "UInt32"}, {name: "cents", typ: "UInt32"}}
}

// totalsTable returns a table that sums the events by site. Each counts as often as the expression weight says.
func totalsTable(weight string) table {
	return table{name: "totals", engine: "SummingMergeTree ORDER BY site", columns: []column{
		{name: "site", typ: "UInt32"}, {name: "n", typ: "Int64", from: weight}, {name: "total", typ: "Int64", from: "cents * " + weight},
	}}
}

// upsertKeys measures upserts. Each one replaces the row of a stored key, picked at random.
func (b *bench) upsertKeys(ctx context.Context, dir string) error {
	state := table{name: "t", engine: "CollapsingMergeTree(sign) ORDER BY id", columns: append(keyFields(), column{name: "sign", typ: "Int8"})}
	return b.keys(ctx, dir, keyCase{
		name: "upserts", settings: "    changes: {format: upsert, state: t}\n", tables: []table{state, totalsTable("_sign")},
		event: func(k *keyStream) broker.Message { return keyEvent(k.random.IntN(k.stored), k.random.IntN(1_000_000)) },
	})
}

// dedupeKeys measures dedupe. One event in repeatEvery repeats a stored one, picked at random, and the rest are new.
func (b *bench) dedupeKeys(ctx context.Context, dir string) error {
	return b.keys(ctx, dir, keyCase{
		name: "dedupe", settings: "    dedupe: {key: id, window: 1d}\n", tables: []table{totalsTable("1")}, grows: true,
		event: func(k *keyStream) broker.Message {
			if k.random.IntN(repeatEvery) > 0 {
				return k.fresh()
			}
			key := k.random.IntN(k.stored)
			return keyEvent(key, key)
		},
	})
}

// keys measures small commits with a tenth of -events keys stored, and then with all of them.
//
// ClickHouse looks nothing up when it inserts. Its nearest equivalent is a ReplacingMergeTree, which leaves that work
// to merges and to reads with FINAL. Such a read gives the totals that mergesink's must equal.
func (b *bench) keys(ctx context.Context, dir string, c keyCase) error {
	sizes := []int64{max(b.events/10, 1), b.events}
	newTrial := func(tables []table, totals string) trial {
		w := workload{fields: keyFields(), tables: tables, times: "basic"}
		return trial{dir: dir, workloads: []workload{w}, settings: c.settings, totals: totals,
			measure: func(ctx context.Context, s side, _ []string) ([]measurement, error) {
				return b.commitKeys(ctx, s, c, sizes, totals)
			}}
	}
	ours, err := b.onOurs(ctx, newTrial(c.tables, "SELECT site, n, total FROM totals"))
	if err != nil {
		return err
	}
	peer := make([]measurement, len(ours))
	if b.peer {
		replacing := table{name: "t", columns: keyFields(), engine: "ReplacingMergeTree ORDER BY id", view: "SELECT * FROM queue"}
		if peer, err = b.onPeer(ctx, newTrial([]table{replacing}, "SELECT site, count() AS n, sum(cents) FROM t FINAL GROUP BY site")); err != nil {
			return err
		}
	}
	events := float64(b.commits * keyCommit)
	for round, when := range [keyRounds]string{" after a bulk load", ""} {
		for i, bound := range []target{{}, {max: 20}} {
			name, at := fmt.Sprintf("%s%s, %d keys stored: ", c.name, when, sizes[i]), i*keyRounds+round
			b.record(name+"CPU an event, µs", ours[at].CPU.Seconds()*1e6/events, peer[at].CPU.Seconds()*1e6/events, bound)
			b.record(name+"bytes written an event", float64(ours[at].Written)/events, float64(peer[at].Written)/events, target{})
		}
	}
	small, large := keyRounds-1, 2*keyRounds-1
	b.record(c.name+", ten times the keys: CPU, as a multiple",
		multiple(ours[large].CPU, ours[small].CPU), multiple(peer[large].CPU, peer[small].CPU), target{max: 2})
	return nil
}

// commitKeys fills a side to each size in turn, and there measures keyRounds rounds of -commits commits, each with the
// merges that follow. It then checks that the column n of the query totals counts every key once.
func (b *bench) commitKeys(ctx context.Context, s side, c keyCase, sizes []int64, totals string) (spent []measurement, err error) {
	k := &keyStream{random: seeded()}
	fresh := tap{next: func() (broker.Message, bool) { return k.fresh(), true }}
	measured := tap{next: func() (broker.Message, bool) { return c.event(k), true }}
	for _, size := range sizes {
		if c.grows {
			size -= b.commits * keyCommit * (2*keyRounds - 1) / 2 // The size is then reached halfway through the last round.
		}
		if err := fresh.load(ctx, s, max(size-int64(k.stored), 1)); err != nil {
			return nil, err
		}
		if err := s.rest(ctx); err != nil {
			return nil, err
		}
		for range keyRounds {
			m, err := b.spend(s, func() error { return b.commitRound(ctx, s, measured) })
			if err != nil {
				return nil, err
			}
			spent = append(spent, m)
		}
	}
	return spent, asker(s.ask).expect("SELECT sum(n) FROM ("+totals+")", int64(k.stored))
}

// commitRound makes -commits commits in a row, and waits for the merges that follow.
func (b *bench) commitRound(ctx context.Context, s side, events tap) error {
	for range b.commits {
		if err := s.commit(ctx, events.lines(keyCommit)); err != nil {
			return err
		}
	}
	return settle(ctx, s)
}

// keyStream makes events whose keys are numbered from 0.
type keyStream struct {
	random *rand.Rand
	// stored is the number of keys that have been used.
	stored int
}

// fresh returns the first event of a new key.
func (k *keyStream) fresh() broker.Message {
	k.stored++
	return keyEvent(k.stored-1, k.stored-1)
}

// keyEvent returns an event with a key's UUID. Its site and its amount follow from value.
func keyEvent(key, value int) broker.Message {
	t := make(text, 0, 80).add(`{"id":"`).uuidOf(key).add(`","site":`).number(value % keySites)
	return broker.Message{Value: t.add(`,"cents":`).number(value % 997).add("}")}
}
