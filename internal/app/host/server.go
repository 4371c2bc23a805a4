package host

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"syscall"
	"time"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/metrics"
	"github.com/mergesink/mergesink/internal/query/access"
	"github.com/mergesink/mergesink/internal/query/endpoints"
)

const (
	// headerTimeout drops clients that connect and say nothing.
	headerTimeout = 10 * time.Second
	// idleTimeout outlasts clients' own, so that it is they who close an unused connection.
	idleTimeout = 2 * time.Minute
	// maxHeaderBytes includes the URL, and is ClickHouse's limit on that.
	maxHeaderBytes = 1 << 20
	// drainTime lets ordinary queries finish at a stop, without holding up a restart for long ones.
	drainTime = 3 * time.Second
)

func listen(address string, c config.HTTP, log *slog.Logger) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("cannot listen on %s: %w; stop what uses it (another mergesink, or ClickHouse), or choose another port",
			address, syscall.EADDRINUSE)
	case err != nil:
		return nil, fmt.Errorf("cannot listen on %s: %w; choose an address of this machine, with a port above 1023", address, errors.Unwrap(err))
	}
	listener = api.LimitConnections(listener.(*net.TCPListener), connectionLimit(c.Limits.Connections, log), log)
	if c.TLS != nil {
		listener = tls.NewListener(listener, c.TLS)
	}
	return listener, nil
}

// serverLog takes what net/http reports. Anyone can fail a handshake, as often as they like.
type serverLog struct{ *slog.Logger }

func (l serverLog) Write(p []byte) (int, error) {
	if text := strings.TrimSpace(string(p)); strings.HasPrefix(text, "http: TLS handshake error") {
		l.Debug(text)
	} else {
		l.Warn(text)
	}
	return len(p), nil
}

// server is an HTTP server whose requests can be cancelled.
type server struct {
	*http.Server
	cancelRequests context.CancelFunc
}

// newServer completes o with what the configuration in force says.
func newServer(current func() *config.Config, m *metrics.Metrics, o api.Options) *server {
	c, limits := current(), current().HTTP.Limits
	o.Users = func() access.Users { return current().Users }
	o.Endpoints = func() endpoints.Set { return current().Endpoints }
	o.Metrics, o.OnQuery = m.Handler(), m.ObserveQuery
	o.Origins, o.Hosts, o.PostBytes = c.HTTP.Origins, c.HTTP.Hosts, 2*c.Memory.Fetching
	o.MaxQueries, o.QueueTime, o.MaxQueryTime = limits.Queries, limits.QueueTime, limits.QueryTime
	o.ClientWait, o.ClientRate = limits.ClientWait, limits.ClientRate
	requests, cancel := context.WithCancel(context.Background())
	return &server{cancelRequests: cancel, Server: &http.Server{
		Handler:           api.New(o),
		BaseContext:       func(net.Listener) context.Context { return requests },
		ErrorLog:          log.New(serverLog{o.Logger}, "", 0),
		ReadHeaderTimeout: headerTimeout,
		WriteTimeout:      headerTimeout, // For what net/http writes itself. The handler sets its own deadlines.
		ConnContext:       api.ConnContext,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
	}}
}

// stop waits for requests to finish, then for them to heed being cancelled, then cuts them off.
func (s *server) stop() {
	drained := s.drain(drainTime)
	s.cancelRequests()
	if !drained && !s.drain(drainTime/3) {
		_ = s.Close() // It can only fail to close the listener again.
	}
}

func (s *server) drain(limit time.Duration) bool {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	return s.Shutdown(ctx) == nil
}
