package source

import (
	"context"
	"sync"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/broker/embedded"
)

const (
	// watchRound is how long one connection measures a paused pipeline's lag. It must be under a minute:
	// the NATS server then drops an idle consumer, and a source that is held back does not reconnect.
	watchRound = 30 * time.Second
	// watchGrace is how long the previous round's lag is still shown while a new round connects.
	watchGrace = 5 * time.Second
)

// watcher is the source of a paused pipeline. It measures the lag by running the real source, and takes
// none of its messages. It works in rounds, each with a newly opened source.
type watcher struct {
	// open opens the real source for a round.
	open func() (consumer.Source, error)
	// positions returns the pipeline's stored positions.
	positions func() []checkpoint.Position

	// mu guards the fields below, which Run replaces while status requests read them.
	mu sync.Mutex
	// source is the real source of the current round, which began at since.
	source consumer.Source
	since  time.Time
	// last is the status with which the previous round ended.
	last consumer.Status
	// failed is the error at which the current source halted, or nil.
	failed error
}

// Paused returns a source that follows the lag behind the stored positions, and takes no message.
func Paused(c config.Source, server *embedded.Server, stored func() []checkpoint.Position) (_ consumer.Source, err error) {
	if c.Kafka == nil && (c.NATS == nil || c.NATS.AtMostOnce) { // Posted events and at-most-once NATS have no backlog to measure.
		return postedOnly{}, nil
	}
	if c.Kafka != nil { // What is fetched only dates the backlog, and stays in memory for a whole round.
		c.Kafka = new(*c.Kafka)
		c.Kafka.FetchBytes = 1
	}
	w := &watcher{positions: stored}
	w.open = func() (consumer.Source, error) { return New(c, server, nil) } // A logger would get the same lines in every round.
	w.source, err = w.open()
	return w, err
}

func (w *watcher) Run(ctx context.Context, _ []checkpoint.Position, h consumer.Handler) error {
	for {
		w.round(ctx, h)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // Being stopped is not a failure.
		}
		next, err := w.open()
		if err != nil {
			return err
		}
		last := w.Status()
		_ = w.Close() // If the broker missed the last commit, the next round tells it again.
		w.mu.Lock()
		w.source, w.since, w.last, w.failed = next, time.Now(), last, nil
		w.mu.Unlock()
	}
}

// round runs the current source for watchRound. It passes on only batches that hold nothing but a
// position, such as the one where a first start begins. Any other batch blocks until the round ends.
func (w *watcher) round(ctx context.Context, h consumer.Handler) {
	ctx, cancel := context.WithTimeout(budget.NewContext(ctx, newWatchBudget()), watchRound)
	defer cancel()
	err := w.current().Run(ctx, w.positions(), func(ctx context.Context, b *consumer.Batch) error {
		if len(b.Messages) == 0 && b.Gap == nil {
			return h(ctx, b)
		}
		<-ctx.Done()
		return ctx.Err()
	})
	w.mu.Lock()
	w.failed = err
	w.mu.Unlock()
	<-ctx.Done()
}

// newWatchBudget returns a budget that never runs short. In that of the process, a blocked source would
// keep running pipelines waiting for a whole round. With none at all, it would inflate records of any size.
func newWatchBudget() *budget.Budget {
	var limits [budget.Uses]budget.Limits
	for use := range limits {
		limits[use].Ceiling = budget.Unlimited
	}
	return budget.New(budget.Unlimited, limits)
}

func (w *watcher) current() consumer.Source {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.source
}

// Status returns the current source's status, or the previous round's while the source is still connecting.
func (w *watcher) Status() consumer.Status {
	w.mu.Lock()
	defer w.mu.Unlock()
	status := w.source.Status()
	if w.failed != nil {
		status.Waiting = w.failed
	} else if !Measured(status) && time.Since(w.since) < watchGrace {
		return w.last
	}
	return status
}

func (w *watcher) Committed(positions []checkpoint.Position) { w.current().Committed(positions) }
func (w *watcher) Close() error                              { return w.current().Close() }
