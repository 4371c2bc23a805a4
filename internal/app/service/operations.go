package service

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/app/api"
)

// operations is a pipeline as the HTTP interface sees it.
type operations struct {
	*pipeline
	service *Service
}

func (s *Service) findPipeline(name string) (api.Pipeline, error) {
	now := s.current()
	if p := now.find(name); p != nil {
		return operations{p, s}, nil
	}
	_, err := now.config.Pipeline(name) // The setup has all that its configuration has.
	return nil, err
}

func (o operations) Input() api.Input { return api.InputOf(o.config.Batcher) }

func (o operations) SetPaused(paused bool) error { return o.service.setPaused(o.name, paused) }

// restartWait is how long a post waits for its pipeline to restart, which takes about one commit.
const restartWait = 2 * time.Second

var (
	errPaused     = fmt.Errorf("%w: it is paused until an admin resumes it", batcher.ErrBusy)
	errRestarting = fmt.Errorf("%w: it is restarting or has stopped; /v1/status says which", batcher.ErrBusy)
)

// Post follows a pipeline through a restart. That cannot count twice: a post is turned away only
// if nothing of it was added, and the next pipeline opens after the last commit of this one.
func (o operations) Post(ctx context.Context, post batcher.Post) (batcher.Receipt, error) {
	for p := o.pipeline; p != nil; p = o.successor(ctx, p) {
		if p.stopped.Load() {
			continue
		} else if p.paused {
			return batcher.Receipt{}, errPaused
		}
		if receipt, err := p.batcher.Post(ctx, post); !errors.Is(err, batcher.ErrBusy) || !p.stopped.Load() {
			return receipt, err
		}
	}
	return batcher.Receipt{}, errRestarting
}

// successor returns the pipeline that takes the place of a stopped one, or nil if none does soon.
func (o operations) successor(ctx context.Context, p *pipeline) *pipeline {
	select {
	case <-p.left:
	case <-time.After(restartWait):
	case <-ctx.Done():
	}
	if next := o.service.current().find(p.name); next != p {
		return next
	}
	return nil
}

// Replay may be cut short by a restart. The letters that it had reached are then committed, and
// the next replay finds only the rest.
func (o operations) Replay(ctx context.Context, stale bool) (batcher.Receipt, int, error) {
	if o.config.Batcher.Changes.Format != "" && !stale {
		return batcher.Receipt{}, 0, api.ErrStale
	} else if o.paused {
		return batcher.Receipt{}, 0, errPaused
	}
	receipt, left, err := o.batcher.Replay(ctx)
	if err != nil && o.stopped.Load() {
		err = fmt.Errorf("%w; %d letters were replayed, so replay again for the rest", errRestarting, receipt.Accepted+receipt.Rejected)
	}
	return receipt, left, err
}
