package main

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// slowRate is the number of events that each slow pipeline gets in a second, on average.
const slowRate = 5

// slowPipelines measures many pipelines that each get a few events a second, from a topic and into a raw table of
// their own.
func (b *bench) slowPipelines(ctx context.Context, dir string) error {
	t := trial{dir: dir, partitions: 1}
	for i := range b.pipelines {
		t.workloads = append(t.workloads, raw().numbered(i))
	}
	first, rate := int64(b.pipelines), int64(b.pipelines*slowRate)
	events := int64(b.costWindow.Seconds() * float64(rate))
	t.measure = func(ctx context.Context, s side, topics []string) ([]measurement, error) {
		ctx, fail := context.WithCancelCause(ctx)
		defer fail(nil)
		stream, random, sent := newTap(hits(seeded())), seeded(), make([]int64, len(topics))
		defer stream.stop()
		// Sending does not wait for the broker, which could not answer a thousand requests a second in turn.
		send := func(i int) {
			m, _ := stream.next()
			sent[i]++
			b.client.Produce(ctx, &kgo.Record{Topic: topics[i], Value: m.Value}, func(_ *kgo.Record, err error) {
				if err != nil {
					fail(fmt.Errorf("producing to %s: %w", topics[i], err))
				}
			})
		}
		// Each pipeline's first event is not measured, so that connecting and joining a group are left out.
		for i := range topics {
			send(i)
		}
		if err := s.await(ctx, first); err != nil {
			return nil, orCause(ctx, err)
		}
		// Each event goes to a pipeline picked at random, so the pipelines' flushes do not fall together.
		m, err := b.spend(s, func() error {
			err := every(ctx, time.Second/time.Duration(rate), events, func() error {
				send(random.IntN(len(topics)))
				return nil
			})
			if err != nil {
				return err
			}
			return s.await(ctx, first+events)
		})
		for i := 0; i < len(topics) && err == nil; i++ {
			err = asker(s.ask).expect("SELECT sum(views) FROM "+t.workloads[i].tables[0].name, sent[i])
		}
		return []measurement{m}, orCause(ctx, err)
	}
	ours, peer, err := b.onBoth(ctx, t)
	if err != nil {
		return err
	}
	name := fmt.Sprint(b.pipelines, " slow pipelines: ")
	b.record(name+"% of a core", ours[0].corePercent(b.costWindow), peer[0].corePercent(b.costWindow), target{max: 15})
	b.record(name+"GB written a day", ours[0].gigabytesADay(b.costWindow), peer[0].gigabytesADay(b.costWindow), target{max: 10})
	b.record(name+"peak RSS, MiB", float64(ours[0].PeakRSS)/mebibyte, float64(peer[0].PeakRSS)/mebibyte, target{max: maxRSS})
	return nil
}

// orCause returns the reason why ctx was cancelled, if it was, and otherwise err.
func orCause(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
