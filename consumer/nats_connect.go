package consumer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/connect"
)

// natsAddress checks where to connect, and describes it without credentials.
func natsAddress(o NATSOptions) (string, error) {
	if (o.URL == "") == (o.Embedded == nil) {
		return "", fault.New(fault.BadArguments, "nats needs either a url, such as nats://localhost:4222, or embedded, but not both")
	}
	if o.Embedded != nil {
		return "in this process", nil
	}
	hosts, err := connect.NATSHosts(o.URL)
	return "at " + hosts, err
}

// connect makes the first connection, or fails if an existing one is down. The client library
// reconnects by itself, to any server that it has heard of.
func (s *natsSource) connect(ctx context.Context) (err error) {
	if s.conn == nil || s.conn.IsClosed() {
		s.conn, err = nats.Connect(s.options.URL, s.connectOptions(ctx)...)
	} else if !s.conn.IsConnected() {
		err = errDropped
		if cause := s.reconnectErr.Load(); cause != nil {
			err = fmt.Errorf("%w: %w", errDropped, *cause)
		}
	}
	if err != nil {
		return s.unreachable(err)
	}
	s.connected = true
	return nil
}

func (s *natsSource) unreachable(err error) error {
	return fmt.Errorf("cannot reach NATS %s: %w", s.address, connect.ExplainNATS(err, s.connected))
}

// pingInterval is short enough that the client gives up a silent server within half a minute.
const pingInterval = 10 * time.Second

var errDropped = errors.New("the connection was lost")

func (s *natsSource) connectOptions(ctx context.Context) []nats.Option {
	options := []nats.Option{
		nats.Name("mergesink"), connect.NATSDialer(ctx),
		nats.MaxReconnects(-1), nats.CustomReconnectDelay(reconnectDelay),
		nats.PingInterval(pingInterval), nats.NoCallbacksAfterClientClose(),
		// Nothing is buffered during a reconnect, because a delayed acknowledgement could reach a
		// stream that has been replaced.
		nats.ReconnectBufSize(-1),
		nats.DisconnectErrHandler(func(*nats.Conn, error) { (*s.abort.Load())(errDropped) }),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { s.reconnectErr.Store(&err) }),
		nats.ReconnectHandler(func(*nats.Conn) { s.reconnectErr.Store(nil) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			s.options.Logger.Warn("NATS reported an error", "cause", err)
		}),
	}
	if s.options.Embedded != nil {
		options = append(options, nats.InProcessServer(s.options.Embedded))
	}
	return append(append(options, s.options.Security...), s.tap.Install)
}

func reconnectDelay(attempts int) time.Duration {
	return min(time.Duration(attempts)*retry.First, retry.Last)
}
