package main

import (
	"context"
	"time"
)

// The parts in the files cost_*.go check that a commit's cost follows its events, and not what is already stored.
// This file holds what they share.

// streamTime returns how much of a stream's own time passes in -cost-window.
func (o options) streamTime() time.Duration { return o.costWindow * time.Duration(o.speedup) }

// fill loads the table t, so that no work for those rows is left for the measurement.
func fill(ctx context.Context, s side, stream tap, events int64) error {
	if err := stream.load(ctx, s, events); err != nil {
		return err
	}
	if err := s.writeOut(); err != nil {
		return err
	}
	return s.rest(ctx)
}

// commitSteadily measures commits of size events each, spread evenly over -cost-window, and the merges that follow.
func (b *bench) commitSteadily(ctx context.Context, s side, stream tap, commits, size int64) (measurement, error) {
	return b.spend(s, func() error {
		err := every(ctx, b.costWindow/time.Duration(commits), commits, func() error { return s.commit(ctx, stream.lines(size)) })
		if err != nil {
			return err
		}
		return settle(ctx, s)
	})
}
