// Package instance runs a configuration that has a sink: each pipeline is a member of its Kafka
// group, and reads go to ClickHouse. Package service is its counterpart with a local store.
package instance

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/host"
	"github.com/mergesink/mergesink/internal/app/metrics"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/cluster/forward"
	"github.com/mergesink/mergesink/internal/query"
)

// Instance is an opened configuration. It keeps nothing: its positions are in Kafka, and
// its rows in ClickHouse.
type Instance struct {
	host        *host.Host
	log         *slog.Logger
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

// Open takes the port, and contacts neither Kafka nor ClickHouse. After it succeeds, [Instance.Run] must be called.
func Open(ctx context.Context, c *config.Config, log *slog.Logger) (*Instance, error) {
	h, err := host.Open(c, log)
	if err != nil {
		return nil, err
	}
	in := &Instance{host: h, log: log}
	in.roster.Store(&roster{config: c})
	if err := in.open(ctx, c); err != nil {
		h.Close()
		return nil, errors.Join(err, in.release())
	}
	return in, nil
}

func (in *Instance) open(ctx context.Context, c *config.Config) (err error) {
	if in.target, err = c.Target(in.log); err != nil {
		return err
	}
	if in.engine, in.closeEngine, err = forward.NewEngine(ctx, in.target, c.Schemas(), host.QueryOptions(c)); err != nil {
		return err
	}
	in.metrics, in.sizes.measure = metrics.NewInstance(in.sample), in.target.Sizes
	first, err := in.rosterFor(c)
	if err == nil {
		in.roster.Store(first)
	}
	return err
}

func (in *Instance) config() *config.Config { return in.roster.Load().config }

// Run ingests and serves until ctx ends. It then commits what has been read, and leaves each group.
func (in *Instance) Run(ctx context.Context) error {
	return in.host.Run(ctx, host.Guest{
		Config:   in.config,
		Metrics:  in.metrics,
		API:      api.Options{Engine: in.engine, Status: in.status, Readiness: in.pipelinesStatus, Pipeline: in.findPipeline, Image: refuseBackup},
		Start:    in.startMembers,
		Consumed: in.consumed,
		Flush:    func() error { return stopMembers(in.roster.Load().members) },
		Release:  in.release,
	})
}

func (in *Instance) startMembers(intake context.Context) {
	for _, m := range in.roster.Load().members {
		m.start(intake)
	}
}

// release closes whatever open got as far as opening.
func (in *Instance) release() (err error) {
	if in.closeEngine != nil {
		err = in.closeEngine()
	}
	if in.target != nil {
		in.target.Close()
	}
	return err
}
