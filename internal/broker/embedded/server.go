// Package embedded runs a NATS server with JetStream inside the process.
package embedded

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

// startTimeout bounds the wait for the listener to open. The server recovers its streams before this
// wait begins, so large streams need no more.
const startTimeout = 30 * time.Second

// Options configures [Start].
type Options struct {
	// Listen is a host:port, where port 0 picks a free port. If Listen is empty, only this process can
	// connect.
	Listen string
	// Dir is the folder in which streams are stored.
	Dir string
	// Logger may be nil, which discards the log.
	Logger *slog.Logger
}

// Server is a running server, which any number of pipelines may share.
type Server struct {
	nats *server.Server
}

// Start returns once the server takes connections.
func Start(o Options) (*Server, error) {
	options, err := serverOptions(o)
	if err != nil {
		return nil, err
	}
	nats, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("embedded NATS cannot start: %w", err)
	}
	s, log := &Server{nats}, newLogger(o.Logger)
	nats.SetLogger(log, false, false)
	nats.Start()
	if err := s.awaitReady(log.fatal); err != nil {
		s.Close()
		return nil, fmt.Errorf("embedded NATS cannot start: %w", err)
	}
	return s, nil
}

func serverOptions(o Options) (*server.Options, error) {
	if o.Dir == "" {
		return nil, fault.New(fault.BadArguments, "embedded NATS needs a folder for its streams")
	}
	// SyncAlways syncs each message. Otherwise a power cut could lose the stream's tail, and the
	// server would reuse sequences that a checkpoint has already passed.
	options := &server.Options{JetStream: true, StoreDir: o.Dir, SyncAlways: true, NoSigs: true, DontListen: o.Listen == ""}
	if options.DontListen {
		return options, nil
	}
	host, portText, splitErr := net.SplitHostPort(o.Listen)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if splitErr != nil || portErr != nil {
		return nil, fault.New(fault.BadArguments, "embedded NATS cannot listen on %q: write host:port, such as 127.0.0.1:4222", o.Listen)
	}
	options.Host, options.Port = host, int(port)
	// Each client takes a file descriptor, so clients get a quarter of the limit. The HTTP server may
	// take half, and commits need the rest.
	options.MaxConn = min(server.DEFAULT_MAX_CONNECTIONS, vfs.OpenFileLimit()/4)
	if port == 0 {
		options.Port = server.RANDOM_PORT
	}
	return options, nil
}

// awaitReady waits until the server accepts connections, or reports a fatal error.
func (s *Server) awaitReady(fatal <-chan error) error {
	for deadline := time.Now().Add(startTimeout); time.Now().Before(deadline); {
		ready := s.nats.ReadyForConnections(50 * time.Millisecond)
		select {
		case err := <-fatal:
			return err
		default:
		}
		if ready {
			return nil
		}
	}
	return errors.New("it did not become ready in time")
}

// InProcessConn connects without a socket. It makes a Server a nats.InProcessConnProvider.
func (s *Server) InProcessConn() (net.Conn, error) { return s.nats.InProcessConn() }

// URL is where other processes connect, or "" if the server does not listen.
func (s *Server) URL() string {
	if addr := s.nats.Addr(); addr != nil {
		return "nats://" + addr.String()
	}
	return ""
}

// Close stops the server and waits for it.
func (s *Server) Close() {
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
}
