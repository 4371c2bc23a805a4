package main

import (
	"context"
	"fmt"
	"path/filepath"
	"syscall"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/test/internal/service"
)

const (
	// maxRSS is the target for mergesink's peak memory while it ingests, in MiB.
	maxRSS    = 256
	mebibyte  = 1 << 20
	perSecond = "million events per CPU-second"
)

// race has mergesink and then ClickHouse ingest a workload. It records nothing unless their tables agree.
func (b *bench) race(ctx context.Context, w workload, dir string) error {
	r, err := b.prepare(ctx, w, b.events, dir)
	if err != nil {
		return err
	}
	rows := filepath.Join(dir, "mergesink.tsv")
	ours, err := b.ingest(ctx, r, func(s *service.Service) error {
		if !b.peer {
			return nil
		}
		return saveTable(ctx, s, rows)
	})
	if err != nil {
		return fmt.Errorf("mergesink: %w", err)
	}
	var peer measurement
	var session *clickhouse.Session
	if b.peer {
		if session, err = clickhouse.Start(ctx, clickhouse.Options{Dir: dir, Config: peerConfig}); err != nil {
			return err
		}
		defer session.Close()
		syscall.Sync()
		if peer, err = b.runPeer(ctx, session, r); err != nil {
			return fmt.Errorf("ClickHouse: %w", err)
		}
		count, err := r.compare(session, rows)
		if err != nil {
			return err
		}
		fmt.Printf("  The tables agree on all %s rows.\n", count)
	}
	b.record(w.name+": "+perSecond, ours.rate(r.events), peer.rate(r.events), target{minRatio: w.minRatio})
	b.record(w.name+": wall time, s", ours.wall.Seconds(), peer.wall.Seconds(), target{})
	b.record(w.name+": peak RSS, MiB", float64(ours.PeakRSS)/mebibyte, float64(peer.PeakRSS)/mebibyte, target{max: maxRSS})
	if !b.queries || len(w.queries) == 0 {
		return nil
	}
	return b.read(ctx, r, session)
}

// rate returns millions of events per CPU-second, or 0 for a program that did not run.
func (m measurement) rate(events int64) float64 {
	if m.CPU == 0 {
		return 0
	}
	return float64(events) / m.CPU.Seconds() / 1e6
}
