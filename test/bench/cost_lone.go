package main

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
)

// lone measures the bytes that are written for one event a minute, into a partition that holds a tenth of -events.
func (b *bench) lone(ctx context.Context, dir string) error {
	stored, events := max(b.events/10, 1), max(int64(b.streamTime()/time.Minute), 1)
	t := trial{dir: dir, workloads: []workload{raw()}}
	t.measure = func(ctx context.Context, s side, _ []string) ([]measurement, error) {
		stream := newTap(hits(seeded()))
		defer stream.stop()
		if err := fill(ctx, s, stream, stored); err != nil {
			return nil, err
		}
		m, err := b.commitSteadily(ctx, s, stream, events, 1)
		if err != nil {
			return nil, err
		}
		return []measurement{m}, asker(s.ask).expect("SELECT sum(views) FROM t", stored+events)
	}

	// Only bytes are counted, and neither side can disturb the other's, so both wait out the minutes together.
	var ours []measurement
	var running errgroup.Group
	running.Go(func() (err error) {
		ours, err = b.onOurs(ctx, t)
		return err
	})
	peer := make([]measurement, 1)
	var peerErr error
	if b.peer {
		theirs := t
		theirs.measure = func(ctx context.Context, s side, topics []string) ([]measurement, error) {
			spent, err := t.measure(ctx, s, topics)
			return spent, errors.Join(err, running.Wait()) // The comparison that follows needs mergesink's rows.
		}
		peer, peerErr = b.onPeer(ctx, theirs)
	}
	if err := running.Wait(); err != nil {
		return err
	}
	if peerErr != nil {
		return peerErr
	}
	each := func(m measurement) float64 { return float64(m.Written) / 1024 / float64(events) }
	b.record("lone event: KiB written", each(ours[0]), each(peer[0]), target{max: 64})
	return nil
}
