package consumer

import (
	"cmp"
	"context"
	"maps"
	"sync"
)

// assignment is the work that the source has for one broker.
type assignment struct {
	// led holds the partitions that the broker leads. The source asks it where they end.
	led map[partitionKey]route
	// fetched holds the partitions that are read from the broker, as leader or as follower.
	fetched map[partitionKey]route
}

// brokerWorker is the set of goroutines that carry out one assignment. Each broker has its own worker,
// so a silent broker delays no other, and an election restarts only the workers that it affects.
type brokerWorker struct {
	assignment
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// plan assigns each partition that has a leader to its brokers. The result is keyed by node ID.
func (r *kafkaRun) plan(routes map[partitionKey]route) map[int32]assignment {
	plan := map[int32]assignment{}
	of := func(node int32) assignment {
		if _, exists := plan[node]; !exists {
			plan[node] = assignment{led: map[partitionKey]route{}, fetched: map[partitionKey]route{}}
		}
		return plan[node]
	}
	for key, route := range routes {
		if route.leader < 0 {
			continue
		}
		of(route.leader).led[key] = route
		node := route.leader
		if r.keepsRoute(key, routes) {
			node = r.partitions[key].replica.Load()
		}
		of(node).fetched[key] = route
	}
	return plan
}

// reroute restarts the workers whose assignments differ under the given routes.
func (r *kafkaRun) reroute(ctx context.Context, routes map[partitionKey]route) error {
	plan, stopped := r.plan(routes), false
	for node, w := range r.workers {
		if !maps.Equal(w.led, plan[node].led) || !maps.Equal(w.fetched, plan[node].fetched) {
			r.stopWorker(node)
			stopped = true
		}
	}
	if !maps.Equal(routes, r.routes) {
		if err := r.adopt(routes); err != nil {
			return err
		}
	} else if !stopped && len(plan) == len(r.workers) {
		return nil
	}
	// Each fetcher holds up to two responses, so a response gets half of a broker's share of the
	// budget.
	r.fetchBytes.Store(int32(min(max(r.options.FetchBytes/int64(max(1, len(plan)))/2, minFetchBytes), maxFetchBytes)))
	for node, a := range plan {
		if r.workers[node] == nil {
			r.startWorker(ctx, node, a)
		}
	}
	return nil
}

// adopt gives the partitions their new routes. The caller must first stop every worker that reads a
// partition whose route changes.
func (r *kafkaRun) adopt(routes map[partitionKey]route) error {
	if err := r.checkIdentities(routes); err != nil {
		return err
	}
	extents := map[partitionKey]extent{}
	for key, route := range routes {
		p := r.partitions[key]
		if r.keepsRoute(key, routes) {
			// The ledger keeps the other fields of an extent that it already has.
			extents[key] = extent{id: route.id}
			continue
		}
		p.route, p.verified, p.epochSought = route, false, false
		p.replica.Store(route.leader)
		p.at.Identity = cmp.Or(p.id.identity(), p.at.Identity)
		extents[key] = extent{id: p.id, start: p.at.Next, end: p.at.Next}
	}
	r.routes = routes
	r.ledger.track(extents)
	return nil
}

// keepsRoute reports whether a partition is being read and has the same route in routes. A worker may
// still be using such a partition, so the run must not change it.
func (r *kafkaRun) keepsRoute(key partitionKey, routes map[partitionKey]route) bool {
	old, wasRouted := r.routes[key]
	route, isRouted := routes[key]
	return wasRouted && isRouted && old == route
}

func (r *kafkaRun) startWorker(ctx context.Context, node int32, a assignment) {
	w := &brokerWorker{assignment: a}
	ctx, w.cancel = context.WithCancel(ctx)
	r.workers[node] = w
	if len(a.led) > 0 {
		w.running.Go(func() { r.measureEnds(ctx, node, a.led) })
	}
	if len(a.fetched) > 0 {
		f := &fetcher{kafkaRun: r, node: node, pacer: pacer{interval: r.options.CommitInterval}}
		for _, key := range sortedKeys(a.fetched) {
			f.partitions = append(f.partitions, r.partitions[key])
		}
		w.running.Go(func() { f.run(ctx) })
	}
}

// stopWorker ends a broker's worker and waits for its goroutines. They stop without waiting for the
// broker's answer or for the handler.
func (r *kafkaRun) stopWorker(node int32) {
	r.workers[node].cancel()
	r.workers[node].running.Wait()
	delete(r.workers, node)
}

func (r *kafkaRun) stopWorkers() {
	for node := range r.workers {
		r.stopWorker(node)
	}
}
