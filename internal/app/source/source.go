// Package source turns a pipeline's configuration into a [consumer.Source]. For a pipeline that is
// paused or has halted, it measures the lag without taking any message.
package source

import (
	"cmp"
	"context"
	"log/slog"
	"path/filepath"
	"slices"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/broker/embedded"
)

// New returns the source that c describes, without any I/O. The server is the embedded NATS server,
// and may be nil unless c reads from it.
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

// defaultFlushInterval is what a batcher uses if its configuration gives no interval.
const defaultFlushInterval = time.Second

// Running is [New] for a pipeline that is about to run. The source is told when the pipeline commits,
// so that it can time its reads. A commit that follows a count of rows has no known time.
func Running(p config.Pipeline, server *embedded.Server, log *slog.Logger) (consumer.Source, error) {
	c, flush := p.Source, p.Batcher.Flush
	// With a longer interval, a batcher may commit at any whole second.
	interval := min(cmp.Or(flush.Interval, defaultFlushInterval), time.Second)
	switch {
	case flush.Rows > 0:
	case c.Kafka != nil:
		c.Kafka = new(*c.Kafka)
		c.Kafka.CommitInterval = interval
	case c.NATS != nil:
		c.NATS = new(*c.NATS)
		c.NATS.CommitInterval = interval
	}
	return New(c, server, log)
}

// StartEmbedded starts the embedded NATS server, which all pipelines share. It returns nil if no
// pipeline of c reads from it.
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

// EmbeddedFolder is the folder, within the data folder, that holds the embedded server's streams.
const EmbeddedFolder = "nats"

// postedOnly is a source that delivers nothing and has no lag. It serves a pipeline whose events are all posted over HTTP.
type postedOnly struct{}

func (postedOnly) Run(ctx context.Context, _ []checkpoint.Position, _ consumer.Handler) error {
	<-ctx.Done()
	return nil
}

func (postedOnly) Committed([]checkpoint.Position) {}
func (postedOnly) Status() consumer.Status         { return consumer.Status{} }
func (postedOnly) Close() error                    { return nil }

// Measured reports whether a source's lag in messages is known. That needs a source that is not waiting,
// and that has looked up the end of every partition.
func Measured(s consumer.Status) bool {
	return s.Waiting == nil && !slices.ContainsFunc(s.Partitions, func(p consumer.Lag) bool { return p.Undated && p.Messages == 0 })
}
