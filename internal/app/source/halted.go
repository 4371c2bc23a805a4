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

// backlogInterval is how often a halted pipeline's broker is asked for its ends. It matches how
// often a running source asks while it is held back.
const backlogInterval = 5 * time.Second

// FollowBacklog reports the lag of a pipeline that has halted, again and again, until ctx ends.
// A status with Waiting set means that the lag is not known.
func FollowBacklog(ctx context.Context, c config.Source, server *embedded.Server, stored func() []checkpoint.Position, report func(consumer.Status)) {
	for {
		lags, err := backlog(ctx, c, server, stored())
		report(consumer.Status{Waiting: err, Partitions: lags})
		if !retry.Sleep(ctx, backlogInterval) {
			return
		}
	}
}

func backlog(ctx context.Context, c config.Source, server *embedded.Server, from []checkpoint.Position) ([]consumer.Lag, error) {
	s, err := New(c, server, nil) // It has no log, since each look would log the same.
	if err != nil {
		return nil, err
	}
	defer s.Close()
	return consumer.Backlog(ctx, s, from)
}
