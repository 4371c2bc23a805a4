package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/host"
	"github.com/mergesink/mergesink/internal/app/metrics"
	"github.com/mergesink/mergesink/internal/app/migration"
	"github.com/mergesink/mergesink/internal/app/source"
	"github.com/mergesink/mergesink/internal/broker/embedded"
	"github.com/mergesink/mergesink/internal/ingest/deadletter"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// Service is an opened configuration.
type Service struct {
	host    *host.Host
	log     *slog.Logger
	store   *mergetree.Store
	engine  *query.Engine
	metrics *metrics.Metrics
	origins metrics.Origins
	nats    *embedded.Server // Nil unless a pipeline asks for it.
	setup   atomic.Pointer[setup]
	letters *deadletter.Keeper
	sink    *sink.Local
	filler  filler
}

// Open takes the port and the data folder, and creates the declared tables. After it succeeds,
// either [Service.Run] or [Service.Close] must be called, and releases everything.
func Open(ctx context.Context, c *config.Config, log *slog.Logger) (*Service, error) {
	h, err := host.Open(c, log)
	if err != nil {
		return nil, err
	}
	s := &Service{host: h, log: log, filler: filler{woken: make(chan struct{}, 1)}}
	s.setup.Store(&setup{config: c})
	if err := s.open(ctx, c); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Service) open(ctx context.Context, c *config.Config) (err error) {
	s.metrics = metrics.New(s.sample)
	if s.store, err = mergetree.Open(ctx, c.DataDir, mergetree.Options{Logger: s.log, MergeBytes: c.Memory.Merging, OnMerge: s.metrics.ObserveMerge}); err != nil {
		return err
	}
	if err := s.createTables(c); err != nil {
		return err
	}
	s.engine = query.New(s.store, host.QueryOptions(c))
	s.letters = deadletter.NewKeeper(s.store, c.DeadLetters, s.log)
	restored, err := s.settleRestore(ctx)
	if err != nil {
		return err
	}
	if err := s.startNATS(c); err != nil {
		return err
	}
	if err := s.openPipelines(); err != nil {
		return err
	}
	s.openOrigins(ctx, restored)
	return nil
}

func (s *Service) createTables(c *config.Config) error {
	plan, err := migration.For(c, s.store)
	if err != nil {
		return err
	}
	return plan.Apply(s.store, s.log)
}

// startNATS runs the embedded server, if c reads from it and it does not run yet.
func (s *Service) startNATS(c *config.Config) (err error) {
	if s.nats == nil {
		s.nats, err = source.StartEmbedded(c, s.log)
	}
	return err
}

// Address is where the HTTP interface listens.
func (s *Service) Address() net.Addr { return s.host.Address() }

// NATS returns the embedded server, or nil if no pipeline uses it.
func (s *Service) NATS() (server *embedded.Server) {
	s.host.Still(func() { server = s.nats })
	return server
}

// Run ingests and serves until ctx ends or the store fails. It then commits what has been read
// and closes the store. A halted pipeline is not its error.
func (s *Service) Run(ctx context.Context) error {
	return s.host.Run(ctx, host.Guest{
		Config:  func() *config.Config { return s.current().config },
		Metrics: s.metrics,
		API: api.Options{
			Engine: s.engine, Status: s.status, Pipeline: s.findPipeline, Image: s.store.Image,
			OnPost: s.metrics.ObservePost, OnBackup: s.metrics.ObserveBackup,
		},
		Start:    s.startPipelines,
		Chores:   []func(context.Context){s.keepHouse, s.runBackfills},
		Consumed: s.consumed,
		Flush:    s.stopPipelines,
		Release:  s.release,
		Failed:   s.store.Failed(),
		Failure:  s.failure,
	})
}

func (s *Service) startPipelines(intake context.Context) {
	for _, p := range s.current().pipelines {
		p.start(intake)
	}
}

func (s *Service) stopPipelines() error { return stopAll(s.current().pipelines) }

func (s *Service) failure() error {
	return fmt.Errorf("the store has failed: %w; check the disk, then start again to resume from the last commit", s.store.Err())
}

// Close releases a service that is not going to be run.
func (s *Service) Close() error {
	s.host.Close()
	return errors.Join(s.stopPipelines(), s.release())
}

// release closes whatever open got as far as opening.
func (s *Service) release() error {
	if s.nats != nil {
		s.nats.Close()
	}
	if s.store == nil {
		return nil
	}
	return s.store.Close()
}
