package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"

	"github.com/mergesink/mergesink/internal/config"
	"github.com/mergesink/mergesink/internal/deadletter"
	"github.com/mergesink/mergesink/internal/embedded"
	"github.com/mergesink/mergesink/internal/metrics"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// Service is an opened configuration.
type Service struct {
	turns
	log      *slog.Logger
	listener net.Listener
	store    *mergetree.Store
	engine   *query.Engine
	metrics  *metrics.Metrics
	nats     *embedded.Server // Nil unless a pipeline asks for it.
	setup    atomic.Pointer[setup]
	letters  *deadletter.Keeper
	sink     sink.Store
	filler   filler
}

// Open takes the port and the data folder, and creates the declared tables. After it succeeds,
// either [Service.Run] or [Service.Close] must be called, and releases everything.
func Open(ctx context.Context, c *config.Config, log *slog.Logger) (*Service, error) {
	s := newService(c, log)
	if err := s.open(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Service) open(ctx context.Context) (err error) {
	if s.listener, err = listen(s.current().config.Listen, s.current().config.HTTP); err != nil {
		return err
	}
	memory := s.current().config.Memory
	s.metrics = metrics.New(s.sample)
	if s.store, err = mergetree.Open(ctx, s.current().config.DataDir, mergetree.Options{Logger: s.log, MergeBytes: memory.Merging, OnMerge: s.metrics.ObserveMerge}); err != nil {
		return err
	}
	if err := s.createTables(); err != nil {
		return err
	}
	s.engine = query.New(s.store, queryOptions(s.current().config))
	s.letters = deadletter.NewKeeper(s.store, s.current().config.DeadLetters, s.log)
	if err := s.settleRestore(ctx); err != nil {
		return err
	}
	if err := s.startNATS(s.current().config); err != nil {
		return err
	}
	return s.openPipelines()
}

// Address is where the HTTP interface listens.
func (s *Service) Address() net.Addr { return s.listener.Addr() }

// NATS returns the embedded server, or nil if no pipeline uses it.
func (s *Service) NATS() *embedded.Server {
	s.changing.Lock()
	defer s.changing.Unlock()
	return s.nats
}

// Run ingests and serves until ctx ends or the store fails. It then commits what has been read
// and closes the store. A halted pipeline is not its error.
func (s *Service) Run(ctx context.Context) error {
	intake, stopIntake := context.WithCancel(ctx)
	var running sync.WaitGroup
	for _, p := range s.current().pipelines {
		p.start(intake)
	}
	s.begin(intake)
	running.Go(func() { releaseWhenIdle(intake, s.consumed) })
	running.Go(func() { s.keepHouse(intake) })
	running.Go(func() { s.runBackfills(intake) })
	server, served := s.server(), make(chan error, 1)
	go func() { served <- server.Serve(s.listener) }()
	s.log.Info("listening", "address", s.Address().String())

	var err error
	select {
	case <-ctx.Done():
		s.log.Info("stopping")
	case <-s.store.Failed():
		err = fmt.Errorf("the store has failed: %w; check the disk, then start again to resume from the last commit", s.store.Err())
	case err = <-served:
		err = fmt.Errorf("cannot serve HTTP: %w", err)
	}
	stopIntake()
	running.Wait()
	return s.stop(server, err)
}

func (s *Service) stop(server *server, cause error) error {
	s.changing.Lock() // A change that is under way ends first, and later ones are refused.
	flushErr := stopAll(s.current().pipelines)
	s.changing.Unlock()
	server.stop()
	err := errors.Join(flushErr, s.release())
	if cause != nil {
		return cause // The others follow from it.
	}
	if err == nil {
		s.log.Info("stopped")
	}
	return err
}

// Close releases a service that is not going to be run.
func (s *Service) Close() error { return errors.Join(stopAll(s.current().pipelines), s.release()) }

// release closes whatever open got as far as opening.
func (s *Service) release() error {
	if s.listener != nil {
		_ = s.listener.Close() // Already closed if it was served.
	}
	if s.nats != nil {
		s.nats.Close()
	}
	if s.store == nil {
		return nil
	}
	return s.store.Close()
}
