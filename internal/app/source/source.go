// Package source opens what a pipeline's configuration says to read, for a pipeline that runs or
// for one that is paused.
package source

import (
	"context"
	"log/slog"
	"path/filepath"
	"slices"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/broker/embedded"
)

// New does no I/O. Server is the embedded one, which only a source that asks for it needs.
func New(c config.Source, server *embedded.Server, log *slog.Logger) (consumer.Source, error) {
	if c.Kafka != nil {
		options := *c.Kafka
		options.Logger = log
		return consumer.NewKafka(options)
	}
	if c.NATS == nil {
		return postedOnly{}, nil
	}
	options := *c.NATS
	options.Logger = log
	if c.Embedded != nil {
		options.Embedded = server
	}
	return consumer.NewNATS(options)
}

// StartEmbedded runs the one embedded server, or returns nil if c does not read from it.
func StartEmbedded(c *config.Config, log *slog.Logger) (*embedded.Server, error) {
	wanted := c.EmbeddedNATS()
	if wanted == nil {
		return nil, nil
	}
	server, err := embedded.Start(embedded.Options{Listen: wanted.Listen, Dir: filepath.Join(c.DataDir, EmbeddedFolder), Logger: log})
	if err == nil && wanted.Listen != "" {
		log.Info("embedded NATS is ready", "url", server.URL())
	}
	return server, err
}

// EmbeddedFolder holds the embedded server's streams, within the data folder.
const EmbeddedFolder = "nats"

// postedOnly is the source of a pipeline that reads no broker.
type postedOnly struct{}

func (postedOnly) Run(ctx context.Context, _ []checkpoint.Position, _ consumer.Handler) error {
	<-ctx.Done()
	return nil
}

func (postedOnly) Committed([]checkpoint.Position) {}
func (postedOnly) Status() consumer.Status         { return consumer.Status{} }
func (postedOnly) Close() error                    { return nil }

// Measured reports whether a source can see the end of every partition.
func Measured(s consumer.Status) bool {
	return s.Waiting == nil && !slices.ContainsFunc(s.Partitions, func(p consumer.Lag) bool { return p.Undated && p.Messages == 0 })
}
