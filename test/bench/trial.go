package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// trial is a measurement in which events arrive while a side runs. Each side gets the same events, in a run of its
// own, and then their tables are compared.
type trial struct {
	// dir is a folder for the files of both sides.
	dir       string
	workloads []workload
	// settings is YAML that is appended to each of mergesink's pipelines.
	settings string
	// partitions is the size of the empty topic that each workload reads. With 0 there are no topics, and measure
	// calls the side's commit.
	partitions int
	// totals, unless empty, is a query whose answer is compared in place of the tables.
	totals string
	// unprofiled keeps mergesink from writing -cpu-profile, for a trial that runs beside another.
	unprofiled bool
	// measure sends the events, and returns what the side spent on them.
	measure func(ctx context.Context, s side, topics []string) ([]measurement, error)
}

// onBoth runs a trial on mergesink and then on ClickHouse. Without -peer, ClickHouse's measurements are zero.
func (b *bench) onBoth(ctx context.Context, t trial) (ours, peer []measurement, err error) {
	if ours, err = b.onOurs(ctx, t); err != nil || !b.peer {
		return ours, make([]measurement, len(ours)), err
	}
	peer, err = b.onPeer(ctx, t)
	return ours, peer, err
}

// onOurs runs a trial on mergesink, and saves the results for onPeer to compare.
func (b *bench) onOurs(ctx context.Context, t trial) (spent []measurement, err error) {
	defer blame(&err, "mergesink")
	runs, topics, err := b.openTrial(ctx, t)
	if err != nil {
		return nil, err
	}
	defer b.deleteTopics(ctx, topics)
	s := &ourSide{program: b.program, dir: t.dir, config: config(runs...)}
	if t.unprofiled {
		s.cpuProfile = ""
	}
	if err := s.launch(ctx); err != nil {
		return nil, err
	}
	defer func() { s.Kill() }() // A restart replaces the process, so it is looked up at the end.
	if spent, err = t.measure(ctx, s, topics); err != nil {
		return nil, err
	}
	switch {
	case b.peer && t.totals != "":
		err = save(ctx, s.Service, t.totals, t.totalsFile())
	case b.peer:
		err = saveTables(ctx, s.Service, t.dir, t.workloads...)
	}
	if err != nil {
		return nil, err
	}
	return spent, s.Terminate(time.Minute)
}

// onPeer runs a trial on ClickHouse, and fails unless the results agree with those that onOurs saved.
func (b *bench) onPeer(ctx context.Context, t trial) (spent []measurement, err error) {
	defer blame(&err, "ClickHouse")
	runs, topics, err := b.openTrial(ctx, t)
	if err != nil {
		return nil, err
	}
	defer b.deleteTopics(ctx, topics)
	p, err := b.startPeer(ctx, t.dir, len(runs))
	if err != nil {
		return nil, err
	}
	defer p.Close()
	if err := p.create(t.partitions, runs...); err != nil {
		return nil, err
	}
	if spent, err = t.measure(ctx, p, topics); err != nil {
		return nil, err
	}
	if t.totals != "" {
		return spent, compareTotals(p.Session, t.totals, t.totalsFile())
	}
	return spent, compareTables(p.Session, t.dir, t.workloads...)
}

// openTrial makes the trial's folder and its topics, and returns a run for each workload.
func (b *bench) openTrial(ctx context.Context, t trial) (runs []run, topics []string, err error) {
	if err := os.MkdirAll(t.dir, 0o755); err != nil {
		return nil, nil, err
	}
	if t.partitions > 0 {
		if topics, err = b.emptyTopics(ctx, len(t.workloads), t.partitions); err != nil {
			return nil, nil, err
		}
	}
	for i, w := range t.workloads {
		r := run{workload: w, source: postsOnly, settings: t.settings}
		if topics != nil {
			r.topic, r.source = topics[i], b.kafka.Source(topics[i])
		}
		runs = append(runs, r)
	}
	syscall.Sync() // The measured program should not wait for the disk to flush what others wrote.
	return runs, topics, nil
}

func (t trial) totalsFile() string { return filepath.Join(t.dir, "totals.answer") }

// blame adds the name of a side to an error, if there is one.
func blame(err *error, side string) {
	if *err != nil {
		*err = fmt.Errorf("%s: %w", side, *err)
	}
}
