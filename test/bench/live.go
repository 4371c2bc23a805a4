package main

import (
	"context"
	"fmt"
	"iter"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/test/internal/broker"
	"github.com/mergesink/mergesink/test/internal/service"
)

const (
	// liveRate is the number of events produced each second.
	liveRate = 100_000
	// One event in probeEvery is a probe. A probe has a site of its own, so a query can tell when it has arrived.
	probeEvery = 500
	// probePause is the pause between two queries for probes. It is the resolution of the measured delays.
	probePause = 5 * time.Millisecond
	dashboards = 20
)

// live produces events at a steady rate to a service that holds the rollup table. It measures how soon the events
// can be queried, first alone and then while dashboards run their queries.
func (b *bench) live(ctx context.Context, dir string) error {
	r, err := b.prepare(ctx, rollup(), b.events, dir)
	if err != nil {
		return err
	}
	if _, err := b.ingest(ctx, r, nil); err != nil {
		return err
	}
	topics, err := b.emptyTopics(ctx, 1, partitions)
	if err != nil {
		return err
	}
	defer b.deleteTopics(ctx, topics)
	topic := topics[0]
	r.source, r.settings = b.kafka.Source(topic), "    flush: {interval: 100ms}\n"
	_, err = b.ingest(ctx, r, func(s *service.Service) error {
		f := &feed{broker: b.kafka, topic: topic, ask: askerOf(ctx, s), next: firstHit.Add(time.Duration(r.events) * time.Millisecond)}
		if _, err := f.run(ctx, time.Second); err != nil { // This run warms up the connections and the broker's JIT compiler.
			return err
		}
		delays, err := f.run(ctx, b.window)
		if err != nil {
			return err
		}
		b.recordTail("produce to queryable", delays, target{max: 250})
		if err := b.serveDashboards(ctx, r, f); err != nil {
			return err
		}
		return f.ask.expect("SELECT sum(views) FROM t", r.events+f.events)
	})
	return err
}

// recordTail records the median and the 99th percentile of some durations.
func (b *bench) recordTail(name string, milliseconds []float64, p99 target) {
	b.record(name+", p50: ms", quantile(milliseconds, 0.5), 0, target{})
	b.record(name+", p99: ms", quantile(milliseconds, 0.99), 0, p99)
}

// serveDashboards has each client ask each of the table's queries once a second, on average.
func (b *bench) serveDashboards(ctx context.Context, r run, f *feed) error {
	var clients errgroup.Group
	var mu sync.Mutex
	times, end := make([][]float64, len(r.queries)), time.Now().Add(b.window)
	for client := range uint64(dashboards) {
		clients.Go(func() error {
			random := rand.New(rand.NewPCG(client, 1))
			for second := time.Now(); second.Before(end); second = second.Add(time.Second) {
				time.Sleep(time.Until(second.Add(time.Duration(random.Int64N(int64(time.Second))))))
				for i, q := range r.queries {
					start := time.Now()
					if _, err := f.ask(strings.NewReplacer("$T", "t", "site = 7", fmt.Sprint("site = ", 1+random.IntN(100))).Replace(q.sql)); err != nil {
						return err
					}
					mu.Lock()
					times[i] = append(times[i], time.Since(start).Seconds()*1000)
					mu.Unlock()
				}
			}
			return nil
		})
	}
	var delays []float64
	clients.Go(func() (err error) {
		delays, err = f.run(ctx, b.window)
		return err
	})
	if err := clients.Wait(); err != nil {
		return err
	}
	for i, q := range r.queries {
		b.recordTail("20 dashboards, "+q.name, times[i], target{})
	}
	b.recordTail("20 dashboards, produce to queryable", delays, target{})
	return nil
}

// feed produces live events, and looks for the probes among them.
type feed struct {
	broker broker.Broker
	topic  string
	ask    asker
	// next is the timestamp from which the next run's events start.
	next   time.Time
	events int64

	// mu guards unseen.
	mu sync.Mutex
	// unseen maps the site of each probe that no query has shown yet to the time when the probe was due.
	unseen map[int]time.Time
}

// run produces events for the given length of time. It returns, for each probe, the milliseconds until a query
// showed it. A delay counts from when the probe was due, so a producer that falls behind cannot make it look
// shorter.
func (f *feed) run(ctx context.Context, length time.Duration) (delays []float64, err error) {
	events, first := int64(length.Seconds()*liveRate), sites+1+int(f.events/probeEvery)
	f.unseen = map[int]time.Time{}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return f.broker.Publish(ctx, f.topic, f.paced(events, first)) })
	group.Go(func() error {
		seen := map[int]bool{}
		for oldest := first; int64(len(delays)) < events/probeEvery && ctx.Err() == nil; time.Sleep(probePause) {
			answer, err := f.ask(fmt.Sprint("SELECT site FROM t WHERE site >= ", oldest))
			if err != nil {
				return err
			}
			for _, site := range f.found(answer, &delays) {
				seen[site] = true
			}
			for seen[oldest] {
				oldest++
			}
		}
		return ctx.Err()
	})
	return delays, group.Wait()
}

// found returns the sites of the probes that a query's answer shows for the first time, and adds their delays to
// delays.
func (f *feed) found(answer string, delays *[]float64) (found []int) {
	now := time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	for line := range strings.Lines(answer) {
		var site int
		_, _ = fmt.Sscan(line, &site) // A line that fails to parse gives site 0, which is no probe.
		if due, ok := f.unseen[site]; ok {
			*delays, found = append(*delays, now.Sub(due).Seconds()*1000), append(found, site)
			delete(f.unseen, site)
		}
	}
	return found
}

// paced yields events at liveRate. Each burst ends with a probe.
func (f *feed) paced(events int64, probe int) iter.Seq[broker.Message] {
	return func(yield func(broker.Message) bool) {
		start, n := time.Now(), int64(0)
		for h := range views(rand.New(rand.NewPCG(uint64(f.events), 2)), f.next) {
			n++
			if n%probeEvery == 0 {
				due := start.Add(time.Duration(n) * time.Second / liveRate)
				time.Sleep(time.Until(due))
				f.mu.Lock()
				h.site, f.unseen[probe] = probe, due
				f.mu.Unlock()
				probe++
			}
			f.next, f.events = h.at, f.events+1
			if !yield(h.message()) || n == events {
				return
			}
		}
	}
}
