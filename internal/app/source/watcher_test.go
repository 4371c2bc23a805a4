package source

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
)

// growing is a source that offers a message at once, and whose lag is fixed when it is opened.
type growing struct {
	postedOnly
	lag int64
}

func (g growing) Run(ctx context.Context, _ []checkpoint.Position, h consumer.Handler) error {
	if err := h(ctx, &consumer.Batch{Messages: make([]consumer.Message, 1)}); ctx.Err() == nil {
		return err
	}
	return nil
}

func (g growing) Status() consumer.Status {
	return consumer.Status{Partitions: []consumer.Lag{{Messages: g.lag}}}
}

func TestAWatcherLooksAgainAndTakesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rounds int64
		w := &watcher{source: growing{}, positions: func() []checkpoint.Position { return nil }}
		w.open = func() (consumer.Source, error) { rounds++; return growing{lag: rounds}, nil }
		ctx, cancel := context.WithTimeout(t.Context(), 3*watchRound+time.Second)
		defer cancel()
		err := w.Run(ctx, nil, func(context.Context, *consumer.Batch) error { t.Error("a message was taken"); return nil })
		if lag := w.Status().Lag(); err != nil || lag != 3 {
			t.Errorf("got a lag of %d, and %v", lag, err)
		}
	})
}
