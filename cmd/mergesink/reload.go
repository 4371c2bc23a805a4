package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/service"
)

// reloader reads a service's configuration file, at the start and at each SIGHUP.
type reloader struct {
	file string
	// withFlags applies the command's log flags, which override the file.
	withFlags func(config.Log) config.Log
	// level is the log level in force, which a reload may change.
	level slog.LevelVar
	// hangups holds one pending SIGHUP, so any signals during a start or a reload cause one more reload.
	hangups chan os.Signal
}

// newReloader catches SIGHUP for the rest of the process's life. Otherwise a SIGHUP during a stop would
// end the process before its last commit.
func newReloader(file string, withFlags func(config.Log) config.Log) *reloader {
	r := &reloader{file: file, withFlags: withFlags, hangups: make(chan os.Signal, 1)}
	signal.Notify(r.hangups, syscall.SIGHUP)
	return r
}

func (r *reloader) load() (*config.Config, error) {
	c, err := config.Load(r.file)
	if err == nil {
		c.Log = r.withFlags(c.Log)
	}
	return c, err
}

// follow reloads s at each SIGHUP, until ctx ends. The service itself logs a reload that fails.
func (r *reloader) follow(ctx context.Context, s *service.Service) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.hangups:
		}
		if c, err := s.Reload(r.load); err == nil {
			r.level.Set(c.Log.Level)
		}
	}
}
