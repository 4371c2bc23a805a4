package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/testkit/child"
	"github.com/mergesink/mergesink/test/internal/service"
)

// The parts in this file measure mergesink alone, without ClickHouse. All use the rollup workload.

// floor measures a process that fetches, checks and decompresses the messages, and does nothing with them.
func (b *bench) floor(ctx context.Context, dir string) error {
	r, err := b.prepare(ctx, rollup(), b.events, dir)
	if err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, self, "-fetch-only", r.topic, "-broker", b.kafka.Addr(), "-events", fmt.Sprint(r.events))
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	m := measurement{Usage: child.Usage{CPU: cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()}}
	b.record("only fetching: "+perSecond, m.rate(r.events), 0, target{})
	return nil
}

// fetchOnly is the process that floor measures. It fetches o.events messages and exits.
func fetchOnly(ctx context.Context, o options) error {
	source, err := consumer.NewKafka(consumer.KafkaOptions{Brokers: []string{o.broker}, Topics: []string{o.fetchOnly}})
	if err != nil {
		return err
	}
	defer source.Close()
	ctx, done := context.WithCancel(ctx)
	defer done()
	var fetched atomic.Int64
	err = source.Run(ctx, nil, func(_ context.Context, b *consumer.Batch) error {
		if fetched.Add(int64(len(b.Messages))) >= o.events {
			done()
		}
		return nil
	})
	if err == nil && fetched.Load() != o.events {
		err = fmt.Errorf("fetched %d events of %d", fetched.Load(), o.events)
	}
	return err
}

// rollUp ingests the rollup workload in a new folder, and checks that the table has one view for each event. The
// words of under, if any, are a command that runs mergesink, such as taskset.
func (b *bench) rollUp(ctx context.Context, events int64, dir string, under ...string) (measurement, error) {
	dir, err := os.MkdirTemp(dir, "rollup")
	if err != nil {
		return measurement{}, err
	}
	r, err := b.prepare(ctx, rollup(), events, dir)
	if err != nil {
		return measurement{}, err
	}
	return b.ingest(ctx, r, func(s *service.Service) error { return askerOf(ctx, s).expect("SELECT sum(views) FROM t", events) }, under...)
}

// cores measures the wall time of ingesting on one core and on two.
func (b *bench) cores(ctx context.Context, dir string) error {
	for _, c := range [][2]string{{"one core", "0"}, {"two cores", "0,1"}} {
		m, err := b.rollUp(ctx, b.events, dir, "taskset", "-c", c[1])
		if err != nil {
			return err
		}
		b.record(c[0]+": wall time, s", m.wall.Seconds(), 0, target{})
	}
	return nil
}

// scale measures how the CPU time for each event and the peak memory change with ten times the events.
func (b *bench) scale(ctx context.Context, dir string) error {
	const times = 10
	large, err := b.rollUp(ctx, times*b.events, dir)
	if err != nil {
		return err
	}
	small, err := b.rollUp(ctx, b.events, dir)
	if err != nil {
		return err
	}
	b.record("ten times the events: "+perSecond, large.rate(times*b.events), 0, target{})
	b.record("ten times the events: CPU an event, as a multiple", large.CPU.Seconds()/times/small.CPU.Seconds(), 0, target{max: 1.3})
	b.record("ten times the events: peak RSS, as a multiple", float64(large.PeakRSS)/float64(small.PeakRSS), 0, target{max: 1.2})
	return nil
}

// idle watches a service that has caught up with a few events, and is connected to Kafka.
func (b *bench) idle(ctx context.Context, dir string) error {
	const events, settling = 10_000, 8 * time.Second
	r, err := b.prepare(ctx, rollup(), events, dir)
	if err != nil {
		return err
	}
	_, err = b.ingest(ctx, r, func(s *service.Service) error {
		var usage [2]child.Usage
		for i, wait := range []time.Duration{min(settling, b.window), b.window} {
			time.Sleep(wait)
			if usage[i], err = s.Usage(); err != nil {
				return err
			}
		}
		b.record("idle: RSS, MiB", float64(usage[1].RSS)/mebibyte, 0, target{max: 40})
		b.record("idle: % of a core", 100*(usage[1].CPU-usage[0].CPU).Seconds()/b.window.Seconds(), 0, target{max: 0.5})
		return nil
	})
	return err
}
