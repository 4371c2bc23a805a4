package main

import (
	"context"
	"errors"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/child"
)

// side is mergesink or ClickHouse while it runs some workloads.
type side interface {
	// Usage returns what the process has cost so far.
	Usage() (child.Usage, error)
	// ask runs a statement, and returns its result as TSV.
	ask(sql string) (string, error)
	// await returns once the side has committed so many events in all from its topics.
	await(ctx context.Context, events int64) error
	// commit stores JSON lines in one commit. It is for a side that has one workload and no topic.
	commit(ctx context.Context, lines []byte) error
	// writeOut puts in files any rows of the table t that the side has kept elsewhere.
	writeOut() error
	// rest ends the set-up. It lets the side finish the work that the set-up left.
	rest(ctx context.Context) error
}

// measurement is what a side spent on some work. PeakRSS is the highest since its process started.
type measurement struct {
	child.Usage
	wall time.Duration
}

// spend measures what a side spends while work runs.
func (b *bench) spend(s side, work func() error) (m measurement, err error) {
	before, err := s.Usage()
	if err != nil {
		return m, err
	}
	start := time.Now()
	if err := work(); err != nil {
		return m, err
	}
	m.wall = time.Since(start)
	if m.Usage, err = s.Usage(); err != nil {
		return m, err
	}
	m.CPU, m.Written = m.CPU-before.CPU, m.Written-before.Written
	if m.Written == 0 && b.targets {
		return m, errors.New("the kernel counted no bytes written; set TMPDIR to a folder on a disk, or give -targets=false")
	}
	return m, nil
}

// settle waits until a side writes nothing and is nearly idle, which shows that its merges have ended. It gives up
// after a minute, because ClickHouse can go on merging many partitions for much longer.
func settle(ctx context.Context, s side) error {
	const step, limit = 250 * time.Millisecond, time.Minute
	last, err := s.Usage()
	for start := time.Now(); err == nil && time.Since(start) < limit; {
		if err := sleep(ctx, step); err != nil {
			return err
		}
		before := last
		last, err = s.Usage()
		if last.Written == before.Written && last.CPU-before.CPU < step/10 {
			break
		}
	}
	return err
}

// rate returns millions of events per CPU-second, or 0 for a program that did not run.
func (m measurement) rate(events int64) float64 {
	if m.CPU == 0 {
		return 0
	}
	return float64(events) / m.CPU.Seconds() / 1e6
}

// corePercent returns the CPU time as a percentage of one core over the given time.
func (m measurement) corePercent(over time.Duration) float64 {
	return 100 * m.CPU.Seconds() / over.Seconds()
}

// gigabytesADay returns the bytes that a day would write, if these were written in the given time.
func (m measurement) gigabytesADay(over time.Duration) float64 {
	return float64(m.Written) / 1e9 * 24 / over.Hours()
}
