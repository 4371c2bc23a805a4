package source

import (
	"context"
	"sync"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/broker/embedded"
)

const (
	// watchRound is how long one connection measures a paused pipeline's lag. A NATS source that
	// is held back does not connect again, and the server drops its consumer after a minute.
	watchRound = 30 * time.Second
	// watchGrace is how long a round may take to connect before the last one's figures are dropped.
	watchGrace = 5 * time.Second
)

// watcher is the source of a paused pipeline. It measures the lag by running the real source,
// round after round, and takes none of its messages.
type watcher struct {
	open      func() (consumer.Source, error)
	positions func() []checkpoint.Position // Those that are stored.

	mu     sync.Mutex
	source consumer.Source
	since  time.Time       // When its round began.
	last   consumer.Status // As the round before ended.
	failed error           // Why it would have halted.
}

// Paused returns a source that follows the lag behind the stored positions, and takes no message.
func Paused(c config.Source, server *embedded.Server, stored func() []checkpoint.Position) (_ consumer.Source, err error) {
	if c.Kafka == nil && (c.NATS == nil || c.NATS.AtMostOnce) { // These have no lag.
		return postedOnly{}, nil
	}
	w := &watcher{positions: stored}
	w.open = func() (consumer.Source, error) { return New(c, server, nil) } // Each round would log the same.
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
		_ = w.Close() // The next round tells the broker the same.
		w.mu.Lock()
		w.source, w.since, w.last, w.failed = next, time.Now(), last, nil
		w.mu.Unlock()
	}
}

// round lets through only what carries a position alone, such as where a first start begins.
func (w *watcher) round(ctx context.Context, h consumer.Handler) {
	ctx, cancel := context.WithTimeout(ctx, watchRound)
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

func (w *watcher) current() consumer.Source {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.source
}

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
