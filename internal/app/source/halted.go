package source

import (
	"context"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/embedded"
)

// backlogInterval is how often a halted pipeline's broker is asked where its partitions end. A running
// source that is held back asks just as often.
const backlogInterval = 5 * time.Second

// FollowBacklog calls report with a halted pipeline's lag behind its stored positions, every
// backlogInterval until ctx ends. A status with Waiting set means that the lag is not known.
func FollowBacklog(ctx context.Context, c config.Source, server *embedded.Server, stored func() []checkpoint.Position, report func(consumer.Status)) {
	for {
		lags, err := backlog(ctx, c, server, stored())
		report(consumer.Status{Waiting: err, Partitions: lags})
		if !retry.Sleep(ctx, backlogInterval) {
			return
		}
	}
}

// backlog opens the source, measures the lag of each partition once, and closes the source.
func backlog(ctx context.Context, c config.Source, server *embedded.Server, from []checkpoint.Position) ([]consumer.Lag, error) {
	s, err := New(c, server, nil) // The source gets no logger, because every look-up would log the same lines.
	if err != nil {
		return nil, err
	}
	defer s.Close()
	return consumer.Backlog(ctx, s, from)
}
