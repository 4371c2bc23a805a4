package host

import (
	"errors"
	"time"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
)

// maxReloadErrors is how many problems are logged and kept: past a screenful, they share a cause.
const maxReloadErrors = 30

var errStopping = errors.New("the service is stopping")

// Change runs one change, once the service runs and after any other.
func (h *Host) Change(do func() error) error {
	<-h.started
	h.changing.Lock()
	defer h.changing.Unlock()
	if h.intake.Err() != nil {
		return errStopping
	}
	return do()
}

// Reload applies what load returns, as one change, and logs and records the outcome.
func (h *Host) Reload(load func() (*config.Config, error), apply func(*config.Config) error) (c *config.Config, err error) {
	err = h.Change(func() error {
		h.log.Info("reloading")
		if c, err = load(); err == nil {
			err = apply(c)
		}
		h.reportReload(err)
		return err
	})
	return c, err
}

func (h *Host) reportReload(err error) {
	outcome := &api.Reload{Time: time.Now().UTC(), OK: err == nil}
	if problems, ok := errors.AsType[config.Problems](err); ok {
		for _, p := range problems[:min(len(problems), maxReloadErrors)] {
			outcome.Errors = append(outcome.Errors, p.String())
		}
	} else if err != nil {
		outcome.Errors = []string{err.Error()}
	}
	h.reloaded.Store(outcome)
	for _, problem := range outcome.Errors {
		h.log.Error("cannot reload, so the running configuration stays", "problem", problem)
	}
	if outcome.OK {
		h.log.Info("reloaded")
	}
}

// Reloaded returns the outcome of the last reload, or nil.
func (h *Host) Reloaded() *api.Reload { return h.reloaded.Load() }

// Still runs look between changes.
func (h *Host) Still(look func()) {
	h.changing.Lock()
	defer h.changing.Unlock()
	look()
}
