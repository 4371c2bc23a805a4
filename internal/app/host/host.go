// Package host is what a service with a local store and an instance with a sink have in common:
// the HTTP server, the order of a start and a stop, changes that take turns in between, and the
// parts of a status that do not depend on where the tables are.
package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/gc"
	"github.com/mergesink/mergesink/internal/app/metrics"
)

// FlushTimeout bounds the last commit when the disk or the sink is in trouble, so that a stop fits
// in the 30 seconds that Kubernetes allows. What is not committed is read again at the next start.
const FlushTimeout = 20 * time.Second

// Host is a port, and the life of what is served on it.
type Host struct {
	log      *slog.Logger
	listener net.Listener
	started  chan struct{}   // Closed when intake is set.
	intake   context.Context // Pipelines read until it ends.
	changing sync.Mutex      // Held while pipelines, or what they share, are stopped or started.
	reloaded atomic.Pointer[api.Reload]
}

// Guest is what a host runs.
type Guest struct {
	Config  func() *config.Config // The one in force.
	Metrics *metrics.Metrics
	API     api.Options // Without what follows from the two above, and from the host.

	Start    func(intake context.Context)   // Starts the pipelines.
	Chores   []func(intake context.Context) // Each runs until the intake ends.
	Consumed func() uint64                  // The committed events, which show a lull.
	Flush    func() error                   // Stops the pipelines, and commits what they have read.
	Release  func() error                   // Closes the rest, after the last request.

	// Failed, if set, is closed when the guest cannot go on. Failure then says why.
	Failed  <-chan struct{}
	Failure func() error
}

// Open takes the port. After it succeeds, either [Host.Run] or [Host.Close] must be called.
func Open(c *config.Config, log *slog.Logger) (*Host, error) {
	listener, err := listen(c.Listen, c.HTTP, log)
	if err != nil {
		return nil, err
	}
	return &Host{log: log, listener: listener, started: make(chan struct{})}, nil
}

// Address is where the HTTP interface listens.
func (h *Host) Address() net.Addr { return h.listener.Addr() }

// Intake returns the context under which pipelines read. It is for changes and requests, which
// come only once [Host.Run] has set it.
func (h *Host) Intake() context.Context { return h.intake }

// Close gives up the port.
func (h *Host) Close() { _ = h.listener.Close() } // Already closed if it was served.

// Run ingests and serves until ctx ends or something fails. It then flushes and releases the guest.
func (h *Host) Run(ctx context.Context, g Guest) error {
	stopIntake := h.start(ctx, g)
	g.API.Logger, g.API.Listen = h.log, h.Address()
	server := newServer(g.Config, g.Metrics, g.API)
	cause := h.serve(ctx, server, g)
	stopIntake()
	if err := cmp.Or(cause, h.stop(server, g)); err != nil { // After a cause, other errors follow from it.
		return err
	}
	h.log.Info("stopped")
	return nil
}

// start returns what ends the intake and waits for the chores.
func (h *Host) start(ctx context.Context, g Guest) (stop func()) {
	intake, cancel := context.WithCancel(ctx)
	g.Start(intake)
	h.intake = intake
	close(h.started)
	var running sync.WaitGroup
	running.Go(func() { gc.ReleaseWhenIdle(intake, g.Consumed) })
	for _, chore := range g.Chores {
		running.Go(func() { chore(intake) })
	}
	return func() { cancel(); running.Wait() }
}

// serve returns why to stop, which is nil at the end of ctx.
func (h *Host) serve(ctx context.Context, server *server, g Guest) error {
	served := make(chan error, 1)
	go func() { served <- server.Serve(h.listener) }()
	h.log.Info("listening", "address", h.Address().String())
	select {
	case <-ctx.Done():
		h.log.Info("stopping")
		return nil
	case <-g.Failed:
		return g.Failure()
	case err := <-served:
		return fmt.Errorf("cannot serve HTTP: %w", err)
	}
}

func (h *Host) stop(server *server, g Guest) (err error) {
	h.Still(func() { err = g.Flush() }) // A change that is under way ends first, and later ones are refused.
	server.stop()
	h.Close()
	return errors.Join(err, g.Release())
}
