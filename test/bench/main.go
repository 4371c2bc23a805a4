// Bench measures mergesink beside ClickHouse's Kafka engine, on Apache Kafka. It is what
// `make bench` runs; docs/performance.md gives the method. The code calls ClickHouse "the peer", and
// each of the two programs "a side".
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/child"
	"github.com/mergesink/mergesink/test/internal/broker"
	"github.com/mergesink/mergesink/test/internal/service"
)

// pollInterval is how often progress is read. A shorter interval would take CPU from the program being measured. A
// longer one would charge that program for more of the merging that follows its last commit.
const pollInterval = 50 * time.Millisecond

// runLimit ends a run that hangs.
const runLimit = time.Hour

func main() {
	o, err := parseOptions()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	if o.fetchOnly != "" {
		err = fetchOnly(ctx, o)
	} else {
		err = benchmark(ctx, o)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// bench holds the state of the whole benchmark: its options, its brokers and the figures so far.
type bench struct {
	options
	report
	kafka, nats broker.Broker
	scratch     string
}

// part is one section of the benchmark. Its function measures once, in an empty folder.
type part struct {
	name    string
	measure func(b *bench, ctx context.Context, dir string) error
}

func parts() (all []part) {
	for _, w := range workloads() {
		all = append(all, part{w.name, func(b *bench, ctx context.Context, dir string) error { return b.race(ctx, w, dir) }})
	}
	return append(all, part{"floor", (*bench).floor}, part{"cores", (*bench).cores}, part{"live", (*bench).live},
		part{"idle", (*bench).idle}, part{"ways", (*bench).otherWays}, part{"cluster", (*bench).cluster}, part{"scale", (*bench).scale})
}

// run is a workload whose events are ready to be read.
type run struct {
	workload
	events, skipped    int64
	topic, source, dir string
	// settings is YAML that is appended to mergesink's configuration.
	settings string
}

// measurement is what mergesink or ClickHouse spent on ingesting.
type measurement struct {
	child.Usage
	wall time.Duration
}

func benchmark(ctx context.Context, o options) (err error) {
	b := &bench{options: o}
	if b.scratch, err = os.MkdirTemp("", "mergesink-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	if b.binary == "" {
		if b.binary, err = service.Build(ctx, b.scratch, "CGO_ENABLED=0"); err != nil {
			return err
		}
	}
	if b.kafka, err = openBroker(ctx, o, b.scratch); err != nil {
		return err
	}
	defer b.kafka.Close()
	if b.nats, err = broker.StartNATS(ctx, filepath.Join(b.scratch, "nats")); err != nil {
		return err
	}
	defer b.nats.Close()
	for _, p := range b.parts {
		for i := range b.runs {
			fmt.Printf("%s, run %d of %d\n", p.name, i+1, b.runs)
			if err := b.once(ctx, p); err != nil {
				return fmt.Errorf("%s: %w", p.name, err)
			}
		}
	}
	misses := b.summarise(os.Stdout)
	if b.chart != "" {
		if err := os.WriteFile(b.chart, b.draw(), 0o644); err != nil {
			return err
		}
	}
	if b.targets {
		return misses
	}
	return nil
}

func (b *bench) once(ctx context.Context, p part) error {
	ctx, cancel := context.WithTimeout(ctx, runLimit)
	defer cancel()
	dir, err := os.MkdirTemp(b.scratch, "run")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	return p.measure(b, ctx, dir)
}

// prepare produces a workload's events to the broker, unless an earlier run has produced them.
func (b *bench) prepare(ctx context.Context, w workload, events int64, dir string) (r run, err error) {
	r = run{workload: w, events: max(events/w.share, 1), dir: dir}
	r.topic, err = produce(ctx, b.kafka, w.stream, r.events)
	r.source = b.kafka.Source(r.topic)
	if err == nil && w.overNATS {
		_, err = produce(ctx, b.nats, w.stream, r.events)
		r.source = b.nats.Source(r.topic)
	}
	return r, err
}
