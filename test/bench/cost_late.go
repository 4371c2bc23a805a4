package main

import (
	"context"
	"iter"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/test/internal/broker"
)

const (
	// lateRate is the number of events a second, all in one commit.
	lateRate    = 5000
	latePercent = 5
)

// late compares a stream in which some events are late with the same stream on time. Both go to a roll-up that
// already has a partition for each of -days.
func (b *bench) late(ctx context.Context, dir string) error {
	timely, late := b.lateTrial(filepath.Join(dir, "timely"), 0), b.lateTrial(filepath.Join(dir, "late"), latePercent)
	timely.unprofiled = true
	// The two streams run at the same time, so that a change in the machine's speed affects both alike.
	together := func(on func(context.Context, trial) ([]measurement, error)) (spent [2]measurement, err error) {
		group, ctx := errgroup.WithContext(ctx)
		for i, t := range []trial{timely, late} {
			group.Go(func() error {
				m, err := on(ctx, t)
				copy(spent[i:], m)
				return err
			})
		}
		err = group.Wait()
		return spent, err
	}
	ours, err := together(b.onOurs)
	if err != nil {
		return err
	}
	var peer [2]measurement
	if b.peer {
		if peer, err = together(b.onPeer); err != nil {
			return err
		}
	}
	over := b.streamTime().Truncate(time.Second)
	for i, name := range []string{"none late", "5% late"} {
		b.record(name+": % of a core", ours[i].corePercent(over), peer[i].corePercent(over), target{})
		b.record(name+": GB written a day", ours[i].gigabytesADay(over), peer[i].gigabytesADay(over), target{})
	}
	b.record("5% late: CPU, as a multiple", multiple(ours[1].CPU, ours[0].CPU), multiple(peer[1].CPU, peer[0].CPU), target{max: 3})
	b.record("5% late: bytes written, as a multiple", multiple(ours[1].Written, ours[0].Written), multiple(peer[1].Written, peer[0].Written), target{max: 3})
	return nil
}

func (b *bench) lateTrial(dir string, percent int) trial {
	w := rollup()
	w.tables[0].engine = "SummingMergeTree PARTITION BY toDate(minute) ORDER BY (site, country, minute)"
	stored, commits := max(b.events/10, b.days), int64(b.streamTime()/time.Second)
	return trial{dir: dir, workloads: []workload{w}, measure: func(ctx context.Context, s side, _ []string) ([]measurement, error) {
		stream := newTap(lateHits(time.Duration(b.days)*24*time.Hour, stored, percent))
		defer stream.stop()
		if err := fill(ctx, s, stream, stored); err != nil {
			return nil, err
		}
		if err := asker(s.ask).expect("SELECT uniqExact(toDate(minute)) FROM t", b.days); err != nil {
			return nil, err
		}
		m, err := b.commitSteadily(ctx, s, stream, commits, lateRate)
		if err != nil {
			return nil, err
		}
		return []measurement{m}, asker(s.ask).expect("SELECT sum(views) FROM t", stored+commits*lateRate)
	}}
}

// lateHits yields page views. The first of them, stored in number, are spread evenly over a history that ends at
// firstHit. The rest follow at lateRate, and the given percentage of those have a random time in the history.
func lateHits(history time.Duration, stored int64, percent int) iter.Seq[broker.Message] {
	return func(yield func(broker.Message) bool) {
		random, oldest, n := seeded(), firstHit.Add(-history), int64(0)
		for h := range views(random, firstHit) {
			// These are drawn for every event, so that the streams differ in nothing but their times.
			isLate, age := random.IntN(100) < percent, time.Duration(random.Int64N(int64(history)))
			switch {
			case n < stored:
				h.at = oldest.Add(history / time.Duration(stored) * time.Duration(n))
			case isLate:
				h.at = oldest.Add(age)
			default:
				h.at = firstHit.Add(time.Duration(n-stored) * (time.Second / lateRate))
			}
			n++
			if !yield(h.message()) {
				return
			}
		}
	}
}
