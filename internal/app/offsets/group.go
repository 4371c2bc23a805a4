package offsets

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/cluster"
)

// resetGroup moves a pipeline whose instances have all stopped.
func resetGroup(ctx context.Context, c *config.Config, p config.Pipeline, to consumer.Start, log *slog.Logger) (m Move, err error) {
	if m.Before, m.Progress, err = cluster.Reset(ctx, c.Sink.Member(p, nil, log), to); err != nil {
		return m, fmt.Errorf("pipeline %s was not moved: %w", p.Name, err)
	}
	return m, nil
}

// Settle decides the pending batches of a pipeline whose instances have all stopped, and returns
// their ranges. The configuration must have a sink.
func Settle(ctx context.Context, c *config.Config, p config.Pipeline, inserted bool, log *slog.Logger) ([]string, error) {
	ranges, err := cluster.Settle(ctx, c.Sink.Member(p, nil, log), inserted)
	if err != nil {
		return nil, fmt.Errorf("pipeline %s was not settled: %w", p.Name, err)
	}
	return ranges, nil
}
