package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/host"
	"github.com/mergesink/mergesink/internal/app/source"
	"github.com/mergesink/mergesink/internal/ingest/deadletter"
	"github.com/mergesink/mergesink/sink"
)

// pipeline joins a source to a batcher. It runs once: a reload, a pause or a resume stops it and
// then opens another of the same name.
type pipeline struct {
	name    string
	config  config.Pipeline
	log     *slog.Logger
	from    []checkpoint.Position
	source  consumer.Source
	batcher *batcher.Batcher
	halted  atomic.Pointer[error]
	fresh   host.Freshness

	followBacklog func(context.Context)           // It keeps backlog up to date after a halt.
	backlog       atomic.Pointer[consumer.Status] // Nil until the first look after a halt.

	forwarder *deadletter.Forwarder // Nil unless dead letters are sent on.

	paused  bool
	gauge   *host.Gauge
	cancel  context.CancelFunc // Nil until it starts.
	running sync.WaitGroup
	stopped atomic.Bool   // Set as the stop begins.
	left    chan struct{} // Closed once the setup holds whatever follows the stop.
	leave   func()
}

func (s *Service) openPipelines() (err error) {
	if s.sink, err = sink.NewLocal(s.store); err != nil {
		return err
	}
	first := &setup{config: s.current().config}
	defer s.setup.Store(first) // Even after an error, so that those opened are closed.
	for _, c := range first.config.Pipelines {
		p, err := s.openPipeline(c)
		if err != nil {
			return err
		}
		first.pipelines = append(first.pipelines, p)
	}
	return nil
}

// openPipeline reads where a pipeline is, so any earlier one of its name must have stopped.
func (s *Service) openPipeline(c config.Pipeline) (*pipeline, error) {
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	p := &pipeline{name: c.Name, config: c, log: s.log.With("pipeline", c.Name), from: snapshot.Checkpoint(c.Name).Positions}
	p.paused, p.gauge, p.left = pausedIn(snapshot, c.Name), &host.Gauge{}, make(chan struct{})
	p.leave = sync.OnceFunc(func() { close(p.left) })
	if err := s.connect(p, c, migratingSink{s.sink}); err != nil {
		return nil, fmt.Errorf("pipeline %s: %w", c.Name, err)
	}
	return p, nil
}

// migratingSink tells a batcher that the tables may not fit it yet. A reload opens its pipelines
// first and changes the tables last, since that step cannot be undone.
type migratingSink struct{ *sink.Local }

// MigratesTables marks the type for the batcher.
func (migratingSink) MigratesTables() {}

func (s *Service) connect(p *pipeline, c config.Pipeline, to sink.Sink) (err error) {
	if p.source, err = s.sourceOf(p); err != nil {
		return err
	}
	server := s.nats // A reload may replace the service's while this pipeline runs.
	p.followBacklog = func(ctx context.Context) {
		source.FollowBacklog(ctx, c.Source, server, s.positionsOf(p), func(status consumer.Status) { p.backlog.Store(&status) })
	}
	p.forwarder = deadletter.NewForwarder(s.store, c.Name, c.Forward, s.nats, p.log)
	observe := s.metrics.CommitObserver(p.name)
	c.Batcher.Logger = p.log
	c.Batcher.OnCommit = func(progress checkpoint.Checkpoint, took time.Duration) {
		if len(progress.Positions) > 0 {
			p.source.Committed(progress.Positions)
		}
		if p.forwarder != nil && progress.Counts.DeadLettered > 0 {
			p.forwarder.Wake()
		}
		p.fresh.Committed()
		observe(took)
		p.log.Debug("committed", "events", progress.Counts.Consumed, "took", took)
	}
	p.batcher, err = batcher.New(c.Batcher, to)
	return err
}

func (s *Service) sourceOf(p *pipeline) (consumer.Source, error) {
	if p.paused {
		return source.Paused(p.config.Source, s.nats, s.positionsOf(p))
	}
	return source.New(p.config.Source, s.nats, p.log)
}

// positionsOf returns a function that reads the pipeline's stored positions.
func (s *Service) positionsOf(p *pipeline) func() []checkpoint.Position {
	return func() []checkpoint.Position { return s.sink.Checkpoint(p.name).Positions }
}

// succeed keeps what is known of the pipeline's past. Old may be nil.
func (p *pipeline) succeed(old *pipeline, sameSource bool) {
	if old == nil {
		return
	}
	p.fresh.Continue(&old.fresh)
	if sameSource {
		p.gauge = old.gauge
	}
}

func (p *pipeline) start(ctx context.Context) {
	if p.paused {
		p.log.Info("pipeline is paused until POST /v1/pipelines/" + p.name + "/resume")
	}
	ctx, p.cancel = context.WithCancel(ctx)
	p.running.Go(func() { p.run(ctx) })
	if p.forwarder != nil {
		p.running.Go(func() { p.forwarder.Run(ctx) })
	}
}

// run feeds the batcher until ctx ends or the source halts. After a halt the batcher still
// commits what it was given.
func (p *pipeline) run(ctx context.Context) {
	if err := p.source.Run(ctx, p.from, p.batcher.Add); err != nil && ctx.Err() == nil {
		p.halt(err)
		p.followBacklog(ctx)
	}
}

func (p *pipeline) halt(err error) {
	p.halted.Store(&err)
	p.log.Error("pipeline halted", "error", err)
}

// sourceStatus is the source's status, unless the pipeline has halted. Its source then no longer
// follows the broker, and the lag is looked up apart from it.
func (p *pipeline) sourceStatus() consumer.Status {
	if backlog := p.backlog.Load(); backlog != nil {
		return *backlog
	}
	if err := p.halted.Load(); err != nil {
		return consumer.Status{Waiting: *err}
	}
	return p.source.Status()
}

// state also returns why the pipeline is not running.
func (p *pipeline) state(source consumer.Status) (api.State, string) {
	if err := p.halted.Load(); err != nil {
		return api.Halted, (*err).Error()
	}
	err := errors.Join(p.batcher.Waiting(), source.Waiting)
	switch {
	case p.paused && err != nil:
		return api.Paused, err.Error()
	case p.paused:
		return api.Paused, ""
	case err != nil:
		return api.Waiting, err.Error()
	}
	return api.Running, ""
}

// stopAll commits what each pipeline has read, all at once. After it, error or not, none of
// them commits anything more.
func stopAll(pipelines []*pipeline) error {
	ctx, cancel := context.WithTimeout(context.Background(), host.FlushTimeout)
	defer cancel()
	errs := make([]error, len(pipelines))
	var stopping sync.WaitGroup
	for i, p := range pipelines {
		stopping.Go(func() { errs[i] = p.stop(ctx) })
	}
	stopping.Wait()
	return errors.Join(errs...)
}

func (p *pipeline) stop(ctx context.Context) error {
	if p.stopped.Swap(true) {
		return nil
	}
	if p.cancel != nil {
		p.cancel()
	}
	p.running.Wait()
	err := p.batcher.Close(ctx)
	if err := p.source.Close(); err != nil {
		p.log.Warn("the broker was not told of the last commit; nothing is lost", "error", err)
	}
	if err != nil {
		return fmt.Errorf("pipeline %s could not commit its last batch, and will read it again when it next starts: %w", p.name, err)
	}
	return nil
}
