package consumer

import (
	"context"
	"errors"

	"github.com/twmb/franz-go/pkg/kerr"
	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/slicex"
)

// suspect is a stored position whose log may have changed since it was read.
type suspect struct {
	*partition
	stored *checkpoint.Position
	target *target
}

// findTruncations compares the stored positions in from with their leaders' logs, as a run does when
// it starts, and updates their Truncated fields. Looking only at a log's end would miss an unclean
// election after which the log has grown again.
func (r *kafkaRun) findTruncations(ctx context.Context, routes map[partitionKey]route, from []checkpoint.Position, targets []target) error {
	stored := map[partitionKey]*checkpoint.Position{}
	for i := range from {
		stored[keyOf(from[i])] = &from[i]
	}
	byLeader := map[int32][]suspect{}
	for i, t := range targets {
		key := keyOf(t.at)
		at, route := stored[key], routes[key]
		if at == nil || !route.id.holds(*at) {
			continue
		}
		if at.Truncated > 0 || t.end < at.Next || at.Epoch >= 0 && at.Epoch != route.epoch {
			p := &partition{partitionKey: key, route: route, at: *at}
			byLeader[route.leader] = append(byLeader[route.leader], suspect{p, at, &targets[i]})
		}
	}
	leaders, ctx := errgroup.WithContext(ctx)
	for leader, suspects := range byLeader {
		f := &fetcher{kafkaRun: r, node: leader}
		leaders.Go(func() error { return f.compareSuspects(ctx, suspects) })
	}
	return leaders.Wait()
}

// compareSuspects does the work of findTruncations for the partitions of one leader.
func (f *fetcher) compareSuspects(ctx context.Context, suspects []suspect) error {
	partitions := slicex.Map(suspects, func(s suspect) *partition { return s.partition })
	ends := f.pastEpochEnds(ctx, partitions)
	for _, s := range suspects {
		if s.at.Truncated == 0 && s.target.end >= s.at.Next && confirmsPosition(ends[s.partitionKey], s.at) {
			continue
		}
		log := leaderLog{fetcher: f, p: s.partition, first: s.target.first, end: s.target.end}
		c, err := log.compare(ctx, s.at)
		if _, unreachable := errors.AsType[unreachableError](err); unreachable || kerr.IsRetriable(err) && !errors.Is(err, kerr.CorruptMessage) {
			return err
		}
		if err != nil {
			// A reset is also the way to get past a damaged log, so it must not fail here. The caller
			// falls back on the log's end.
			f.options.Logger.Warn("cannot compare the log with what was read, so a truncation may go unrecorded", "cause", err)
			continue
		}
		if s.at.Truncated > 0 {
			c = recallTruncation(s.at, c)
		}
		s.stored.Truncated = 0
		if c.cut {
			s.stored.Truncated, s.target.inexact = s.at.Next-c.common.Next, !c.exact
		}
	}
	return nil
}
