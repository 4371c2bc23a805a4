package consumer

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/retry"
)

// partition is the reading state of one partition. It belongs to the fetcher that reads it, and
// to the run's own goroutine while there is none. Only the run changes its route.
type partition struct {
	partitionKey
	route
	at        checkpoint.Position // After everything dispatched, which the handler may not have yet.
	handled   chan struct{}       // Closed when it has; nil before the first dispatch.
	verified  bool                // The leader's log is known to agree with at.
	needBytes int32               // The fetch size that its next batch is known to need, or 0.
	following following
	// anchorSought says that the epoch before at was looked up under this route, perhaps in vain.
	anchorSought bool

	// The run reads these while a fetcher has the partition.
	replica atomic.Int32          // The broker to fetch from: the leader, or the follower that it chose.
	hint    atomic.Pointer[route] // A newer route that a broker has named, or nil.

	olderAnswers int // How many metadata answers in a row had an older leader. Only the run uses it.
}

// kafkaRun follows the cluster's layout, and keeps a worker running for each broker in use.
type kafkaRun struct {
	*kafkaSource
	client     *kgo.Client
	dispatcher *dispatcher
	stale      signal       // A worker doubts the layout, or wants a partition moved.
	fetchBytes atomic.Int32 // The size of one response, which is a broker's share of the budget.

	partitions map[partitionKey]*partition // All that were ever read, even if they are gone.
	routes     map[partitionKey]route      // What the workers are reading.
	workers    map[int32]*brokerWorker     // By node ID.
	retired    map[string]bool             // Identities of recreated topics; going back would read the new one twice.
	firstStart bool
}

func newKafkaRun(s *kafkaSource, client *kgo.Client, from []checkpoint.Position, d *dispatcher) *kafkaRun {
	r := &kafkaRun{kafkaSource: s, client: client, dispatcher: d, stale: newSignal(), firstStart: len(from) == 0,
		partitions: map[partitionKey]*partition{}, workers: map[int32]*brokerWorker{}, retired: map[string]bool{}}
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

// refresh brings the workers in line with the cluster. Whatever can be read is read, even
// when it returns an error.
func (r *kafkaRun) refresh(ctx context.Context) error {
	l, err := r.loadLayout(ctx)
	if err != nil {
		return cmp.Or(r.reroute(ctx, r.routes), err) // A partition may be waiting to leave its follower.
	}
	if r.firstStart && l.unknown && !r.options.Start.earliest() {
		return l.missing // Taken for a later topic, it would be read from its start.
	}
	r.preferNewer(l.routes)
	// The known partitions go first, since the leader of a new one may be slow to answer.
	if err := r.reroute(ctx, r.positioned(l.routes)); err != nil || r.options.OnlyGiven {
		return cmp.Or(err, l.missing)
	}
	unresolved := r.beginNew(ctx, l.routes)
	return cmp.Or(r.reroute(ctx, r.positioned(l.routes)), l.missing, unresolved)
}

// positioned returns the routes of the partitions that have a position.
func (r *kafkaRun) positioned(routes map[partitionKey]route) map[partitionKey]route {
	routes = maps.Clone(routes)
	maps.DeleteFunc(routes, func(key partitionKey, _ route) bool { return r.partitions[key] == nil })
	return routes
}

// checkIdentities deals with recreated topics, including partitions that they no longer have.
func (r *kafkaRun) checkIdentities(routes map[partitionKey]route) error {
	for _, key := range sortedKeys(r.partitions) {
		p, id := r.partitions[key], cmp.Or(routes[key].id, routes[partitionKey{key.topic, 0}].id)
		if r.keepsRoute(key, routes) || id.holds(p.at) {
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
		r.hand(p, b)
	}
	return err
}

// hand moves p to the position of a batch without messages, and dispatches the batch.
func (r *kafkaRun) hand(p *partition, b *Batch) {
	p.at = b.Position
	r.dispatcher.dispatch(p, func(ctx context.Context, h Handler) error { return h(ctx, b) })
}
