package service

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/api"
	"github.com/mergesink/mergesink/internal/config"
)

// maxReloadErrors is how many problems are logged and kept: past a screenful, they share a cause.
const maxReloadErrors = 30

var errStopping = errors.New("the service is stopping")

// turns puts the changes to what runs one after another, between its start and its stop.
type turns struct {
	started  chan struct{}   // Closed when intake is set.
	intake   context.Context // Pipelines read until it ends.
	changing sync.Mutex      // Held while pipelines, or what they share, are stopped or started.
	reloaded atomic.Pointer[api.Reload]
}

func (t *turns) begin(intake context.Context) {
	t.intake = intake
	close(t.started)
}

// change runs one change, once the service runs and after any other.
func (t *turns) change(do func() error) error {
	<-t.started
	t.changing.Lock()
	defer t.changing.Unlock()
	if t.intake.Err() != nil {
		return errStopping
	}
	return do()
}

// tryReload applies what load returns, and records the outcome.
func (t *turns) tryReload(log *slog.Logger, load func() (*config.Config, error), apply func(*config.Config) error) (c *config.Config, err error) {
	err = t.change(func() error {
		log.Info("reloading")
		if c, err = load(); err == nil {
			err = apply(c)
		}
		t.reportReload(log, err)
		return err
	})
	return c, err
}

func (t *turns) reportReload(log *slog.Logger, err error) {
	outcome := &api.Reload{Time: time.Now().UTC(), OK: err == nil}
	if problems, ok := errors.AsType[config.Problems](err); ok {
		for _, p := range problems[:min(len(problems), maxReloadErrors)] {
			outcome.Errors = append(outcome.Errors, p.String())
		}
	} else if err != nil {
		outcome.Errors = []string{err.Error()}
	}
	t.reloaded.Store(outcome)
	for _, problem := range outcome.Errors {
		log.Error("cannot reload, so the running configuration stays", "problem", problem)
	}
	if outcome.OK {
		log.Info("reloaded")
	}
}
