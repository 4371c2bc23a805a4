package service

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

const counters = `
http: {listen: 0}
tables:
  hits:
    engine: SummingMergeTree
    columns: {site: UInt32, views: UInt64}
    order_by: site
pipelines:
  clicks:
    source: {nats: {embedded: true, stream: CLICKS, subjects: clicks}}
    flush: {interval: 10ms}
    into: hits
`

var quiet = slog.New(slog.DiscardHandler)

type running struct {
	*Service
	servicetest.Client
	t    *testing.T
	wait func() error // wait waits for Run to return.
	stop func() error
}

func start(ctx context.Context, t *testing.T, c *config.Config) *running {
	t.Helper()
	s := servicetest.Must(Open(ctx, c, quiet))(t)
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan error, 1)
	go func() { done <- s.Run(ctx) }()
	r := &running{Service: s, Client: servicetest.Client{T: t, At: s.Address()}, t: t, wait: sync.OnceValue(func() error { return <-done })}
	r.stop = func() error { cancel(); return r.wait() }
	t.Cleanup(func() { _ = r.stop() })
	return r
}

func (r *running) mustStop() {
	r.t.Helper()
	if err := r.stop(); err != nil {
		r.t.Fatal(err)
	}
}

func (r *running) jetStream() jetstream.JetStream {
	r.t.Helper()
	conn := servicetest.Must(nats.Connect("", nats.InProcessServer(r.NATS()), nats.NoReconnect()))(r.t)
	r.t.Cleanup(conn.Close)
	return servicetest.Must(jetstream.New(conn))(r.t)
}

func (r *running) publish(messages ...string) {
	r.t.Helper()
	js := r.jetStream()
	for _, m := range messages {
		// The retries wait for the pipeline to create its stream.
		servicetest.Must(js.Publish(r.t.Context(), "clicks", []byte(m), jetstream.WithRetryAttempts(3000), jetstream.WithRetryWait(10*time.Millisecond)))(r.t)
	}
}
