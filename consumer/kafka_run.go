package consumer

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/retry"
)

// partition is the reading state of one partition. It belongs to its leader's fetcher while
// the fetchers run, and to the run's own goroutine while they are stopped.
type partition struct {
	partitionKey
	route
	at       checkpoint.Position // After everything dispatched, which the handler may not have yet.
	handled  chan struct{}       // Closed when it has; nil before the first dispatch.
	verified bool                // The leader's log is known to agree with at.
}

// kafkaRun follows the cluster's layout, and keeps a fetcher running for each leader.
type kafkaRun struct {
	*kafkaSource
	client     *kgo.Client
	dispatcher *dispatcher
	stale      signal // A fetcher doubts the layout.

	partitions map[partitionKey]*partition // All that were ever read, even if they are gone.
	routes     map[partitionKey]route      // What the fetchers are reading.
	retired    map[string]bool             // Identities of recreated topics; going back would read the new one twice.
	firstStart bool

	cancelFetchers context.CancelFunc
	fetchers       sync.WaitGroup
}

func newKafkaRun(s *kafkaSource, client *kgo.Client, from []checkpoint.Position, d *dispatcher) *kafkaRun {
	r := &kafkaRun{kafkaSource: s, client: client, dispatcher: d, stale: newSignal(), firstStart: len(from) == 0,
		partitions: map[partitionKey]*partition{}, retired: map[string]bool{}, cancelFetchers: func() {}}
	for _, at := range from {
		r.partitions[keyOf(at)] = &partition{partitionKey: keyOf(at), at: at}
	}
	return r
}

// follow returns when ctx ends, or with the reason to halt.
func (r *kafkaRun) follow(ctx context.Context) error {
	var pause retry.Backoff
	for {
		err := r.refresh(ctx)
		if errors.Is(err, ErrGap) || ctx.Err() != nil {
			return err
		}
		r.outages.Report("cluster", r.cluster.Explain(err))
		if err == nil {
			select {
			case <-r.stale:
			case <-ctx.Done():
			case <-time.After(r.discoverEvery):
				pause = retry.Backoff{}
				continue
			}
		}
		retry.Sleep(ctx, pause.Next())
	}
}

// refresh brings the fetchers in line with the cluster. Whatever can be read is read, even
// when it returns an error.
func (r *kafkaRun) refresh(ctx context.Context) error {
	l, err := r.loadLayout(ctx)
	if err != nil {
		return err
	}
	if r.options.OnlyGiven {
		maps.DeleteFunc(l.routes, func(key partitionKey, _ route) bool { return r.partitions[key] == nil })
	}
	if r.firstStart && l.unknown && !r.options.Start.earliest() {
		return l.missing // Taken for a later topic, it would be read from its start.
	}
	starts, err := r.resolveStarts(ctx, l.routes)
	if err != nil && r.firstStart {
		return err
	}
	r.firstStart = false
	maps.DeleteFunc(l.routes, func(key partitionKey, _ route) bool {
		_, resolved := starts[key]
		return r.partitions[key] == nil && !resolved
	})
	if !maps.Equal(l.routes, r.routes) {
		if err := r.reroute(ctx, l.routes, starts); err != nil {
			return err
		}
	}
	return cmp.Or(l.missing, err, r.measureEnds(ctx))
}

// measureEnds keeps the lag true while fetching is held back by the handler.
func (r *kafkaRun) measureEnds(ctx context.Context) error {
	ends, err := listOffsets(ctx, r.client, r.routes, endOffset, readCommitted)
	for key, end := range ends {
		r.ledger.setEnd(key, end)
	}
	return err
}

func (r *kafkaRun) reroute(ctx context.Context, routes map[partitionKey]route, starts map[partitionKey]int64) error {
	r.stopFetchers()
	if err := r.checkIdentities(routes); err != nil {
		return err
	}
	if err := r.begin(ctx, routes, starts); err != nil {
		return err
	}
	extents, byLeader := map[partitionKey]extent{}, map[int32][]*partition{}
	for _, key := range sortedKeys(routes) {
		p := r.partitions[key]
		p.route, p.verified = routes[key], false
		p.at.Identity = cmp.Or(p.id.identity(), p.at.Identity)
		extents[key] = extent{id: p.id, start: p.at.Next, end: p.at.Next}
		if p.leader >= 0 {
			byLeader[p.leader] = append(byLeader[p.leader], p)
		}
	}
	r.routes = routes
	r.ledger.track(extents)
	ctx, r.cancelFetchers = context.WithCancel(ctx)
	for leader, partitions := range byLeader {
		f := newFetcher(r, leader, partitions, r.options.FetchBytes/int64(len(byLeader)))
		r.fetchers.Go(func() { f.run(ctx) })
	}
	return nil
}

func (r *kafkaRun) stopFetchers() {
	r.cancelFetchers()
	r.fetchers.Wait()
}

// checkIdentities deals with recreated topics, including partitions that they no longer have.
func (r *kafkaRun) checkIdentities(routes map[partitionKey]route) error {
	for _, key := range sortedKeys(r.partitions) {
		p, id := r.partitions[key], cmp.Or(routes[key].id, routes[partitionKey{key.topic, 0}].id)
		if id.holds(p.at) {
			continue
		}
		r.retired[p.at.Identity] = true
		if err := r.lose(p, recreated(p.at, id.identity(), 0, "offsets")); err != nil {
			return err
		}
	}
	return nil
}

// lose reports a loss after all that went before it, or returns the error to halt with.
func (r *kafkaRun) lose(p *partition, l loss) error {
	b, err := l.settle(p.String(), r.options.ContinueOnGap, r.options.Logger)
	if err != nil {
		b = l.mark
	}
	if b != nil {
		p.at = b.Position
		r.dispatcher.dispatch(p, func(ctx context.Context, h Handler) error { return h(ctx, b) })
	}
	return err
}
