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
	liveRate   = 100_000 // Events a second.
	probeEvery = 500     // One event in so many has a site of its own, by which it is looked for.
	probePause = 5 * time.Millisecond
	dashboards = 20
)

// live feeds a service that holds the rollup table at a steady rate: first to see how soon events
// can be queried, and then while dashboards ask.
func (b *bench) live(ctx context.Context, dir string) error {
	r, err := b.prepare(ctx, workloads()[0], b.events, dir)
	if err != nil {
		return err
	}
	if _, err := b.ingest(ctx, r, nil); err != nil {
		return err
	}
	topic, err := b.emptyTopic(ctx)
	if err != nil {
		return err
	}
	r.source, r.settings = b.kafka.Source(topic), "    flush: {interval: 100ms}\n"
	_, err = b.ingest(ctx, r, func(s *service.Service) error {
		f := &feed{broker: b.kafka, topic: topic, ask: askerOf(ctx, s), next: firstHit.Add(time.Duration(r.events) * time.Millisecond)}
		if _, err := f.run(ctx, time.Second); err != nil { // Connections are made, and the broker's code is compiled.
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
	next   time.Time // Of the next event.
	events int64

	mu     sync.Mutex
	unseen map[int]time.Time // When each probe was due, by its site.
}

// run produces for so long, and returns each probe's milliseconds until a query showed it. They
// count from when it was due, so a producer that falls behind cannot flatter them.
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

func (f *feed) found(answer string, delays *[]float64) (found []int) {
	now := time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	for line := range strings.Lines(answer) {
		var site int
		_, _ = fmt.Sscan(line, &site) // No probe is site 0.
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
