package service

import (
	"context"
	"log/slog"
	"net"

	"github.com/mergesink/mergesink/internal/config"
)

// Runner is an opened configuration, wherever its tables are.
type Runner interface {
	Address() net.Addr
	// Run ingests and serves until ctx ends, commits what has been read, and releases everything.
	Run(ctx context.Context) error
	// Reload puts what load returns in force, all or nothing, once Run has begun.
	Reload(load func() (*config.Config, error)) (*config.Config, error)
}

// OpenRunner chooses between the local store and a sink. After it succeeds, Run must be called.
func OpenRunner(ctx context.Context, c *config.Config, log *slog.Logger) (Runner, error) {
	if c.Sink != nil {
		return openInstance(ctx, c, log)
	}
	return Open(ctx, c, log)
}
