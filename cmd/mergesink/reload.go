package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/mergesink/mergesink/internal/app/config"
)

// reloader reads a service's file, at the start and at each SIGHUP.
type reloader struct {
	file      string
	withFlags func(config.Log) config.Log
	level     slog.LevelVar
	hangups   chan os.Signal // Signals that come during a start or a reload make one more reload.
}

// newReloader takes SIGHUP for the rest of the process's life, so that it cannot cut a stop short.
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

// follow reloads s at each signal, until ctx ends. The service reports what goes wrong.
func (r *reloader) follow(ctx context.Context, s runner) {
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
