package offsets

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/cluster"
)

// resetGroup moves the offsets of a pipeline's Kafka group. All of its instances must have stopped.
func resetGroup(ctx context.Context, c *config.Config, p config.Pipeline, to consumer.Start, log *slog.Logger) (m Move, err error) {
	if m.Before, m.Progress, err = cluster.Reset(ctx, c.Sink.Member(p, nil, log), to); err != nil {
		return m, fmt.Errorf("pipeline %s was not moved: %w", p.Name, err)
	}
	return m, nil
}

// Settle resolves the batches that a pipeline's stopped instances left pending, and returns their
// offset ranges. inserted says whether to treat them as stored in ClickHouse. The configuration
// must have a sink.
func Settle(ctx context.Context, c *config.Config, p config.Pipeline, inserted bool, log *slog.Logger) ([]string, error) {
	ranges, err := cluster.Settle(ctx, c.Sink.Member(p, nil, log), inserted)
	if err != nil {
		return nil, fmt.Errorf("pipeline %s was not settled: %w", p.Name, err)
	}
	return ranges, nil
}
