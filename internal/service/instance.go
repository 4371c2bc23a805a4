package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"

	"github.com/mergesink/mergesink/internal/api"
	"github.com/mergesink/mergesink/internal/clickhouse"
	"github.com/mergesink/mergesink/internal/config"
	"github.com/mergesink/mergesink/internal/forward"
	"github.com/mergesink/mergesink/internal/metrics"
	"github.com/mergesink/mergesink/internal/query"
)

// instance runs a configuration that has a sink. It keeps nothing: its positions are in Kafka, and
// its rows in ClickHouse.
type instance struct {
	turns
	log         *slog.Logger
	listener    net.Listener
	target      *clickhouse.Cluster
	engine      *query.Engine
	closeEngine func() error
	metrics     *metrics.Metrics
	sizes       sizes
	roster      atomic.Pointer[roster]
}

// roster is a configuration and its pipelines. It never changes: a reload replaces it whole.
type roster struct {
	config  *config.Config
	members []*member
}

// openInstance takes the port, and contacts neither Kafka nor ClickHouse.
func openInstance(ctx context.Context, c *config.Config, log *slog.Logger) (*instance, error) {
	in := &instance{turns: turns{started: make(chan struct{})}, log: log}
	in.roster.Store(&roster{config: c})
	if err := in.open(ctx, c); err != nil {
		return nil, errors.Join(err, in.release())
	}
	return in, nil
}

func (in *instance) open(ctx context.Context, c *config.Config) (err error) {
	if in.listener, err = listen(c.Listen, c.HTTP); err != nil {
		return err
	}
	if in.target, err = newTarget(c, in.log); err != nil {
		return err
	}
	if in.engine, in.closeEngine, err = forward.NewEngine(ctx, in.target, c.Schemas(), queryOptions(c)); err != nil {
		return err
	}
	in.metrics, in.sizes.measure = metrics.NewInstance(in.sample), in.target.Sizes
	first, err := in.rosterFor(c)
	if err == nil {
		in.roster.Store(first)
	}
	return err
}

func newTarget(c *config.Config, log *slog.Logger) (*clickhouse.Cluster, error) {
	options := c.Sink.ClickHouse
	options.Logger = log
	return clickhouse.New(options, c.Schemas())
}

func (in *instance) config() *config.Config { return in.roster.Load().config }

func (in *instance) Address() net.Addr { return in.listener.Addr() }

func (in *instance) Run(ctx context.Context) error {
	intake, stopIntake := context.WithCancel(ctx)
	var running sync.WaitGroup
	for _, m := range in.roster.Load().members {
		m.start(intake)
	}
	in.begin(intake)
	running.Go(func() { releaseWhenIdle(intake, in.consumed) })
	server, served := in.server(), make(chan error, 1)
	go func() { served <- server.Serve(in.listener) }()
	in.log.Info("listening", "address", in.Address().String())

	var err error
	select {
	case <-ctx.Done():
		in.log.Info("stopping")
	case err = <-served:
		err = fmt.Errorf("cannot serve HTTP: %w", err)
	}
	stopIntake()
	running.Wait()
	return errors.Join(err, in.stop(server))
}

func (in *instance) server() *server {
	return newServer(in.config, in.metrics, api.Options{
		Engine:    in.engine,
		Status:    in.status,
		Readiness: in.pipelinesStatus,
		Pipeline:  in.findPipeline,
		Image:     refuseBackup,
		Logger:    in.log,
		Listen:    in.Address(),
	})
}

func (in *instance) stop(server *server) error {
	in.changing.Lock() // A reload that is under way ends first, and later ones are refused.
	flushErr := stopMembers(in.roster.Load().members)
	in.changing.Unlock()
	server.stop()
	err := errors.Join(flushErr, in.release())
	if err == nil {
		in.log.Info("stopped")
	}
	return err
}

// release closes whatever open got as far as opening.
func (in *instance) release() (err error) {
	if in.listener != nil {
		_ = in.listener.Close() // Already closed if it was served.
	}
	if in.closeEngine != nil {
		err = in.closeEngine()
	}
	if in.target != nil {
		in.target.Close()
	}
	return err
}
