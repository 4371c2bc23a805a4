package broker

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// publishWindow is how many messages await their acknowledgement at once. It stays under the
// client's own limit, past which publishing stalls and then fails.
const publishWindow = 2000

// NATS is a NATS server with JetStream in this process.
type NATS struct {
	server *server.Server
	js     jetstream.JetStream
}

// StartNATS starts a [NATS] that stores its streams in dir.
func StartNATS(_ context.Context, dir string) (Broker, error) {
	n, err := OpenNATS(dir)
	if err != nil {
		return nil, err
	}
	return n, nil
}

// OpenNATS starts a server on a free port, with the streams that an earlier one left in dir.
func OpenNATS(dir string) (*NATS, error) {
	s, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: dir, NoSigs: true, NoLog: true,
	})
	if err != nil {
		return nil, err
	}
	s.Start()
	js, err := connectNATS(s)
	if err != nil {
		s.Shutdown()
		return nil, err
	}
	return &NATS{server: s, js: js}, nil
}

// JetStream returns the producer's client, for what only NATS can do.
func (n *NATS) JetStream() jetstream.JetStream { return n.js }

func connectNATS(s *server.Server) (jetstream.JetStream, error) {
	if !s.ReadyForConnections(time.Minute) {
		return nil, errors.New("the NATS server did not start")
	}
	conn, err := nats.Connect(s.ClientURL(), nats.NoReconnect())
	if err != nil {
		return nil, err
	}
	return jetstream.New(conn, jetstream.WithPublishAsyncTimeout(time.Minute))
}

// Addr implements [Broker].
func (n *NATS) Addr() string { return n.server.ClientURL() }

// Source implements [Broker].
func (n *NATS) Source(name string) string {
	return fmt.Sprintf("{nats: {url: %q, stream: %q, subjects: [%[2]q]}}", n.Addr(), name)
}

// Create implements [Broker].
func (n *NATS) Create(ctx context.Context, name string, _ int) error {
	_, err := n.js.CreateStream(ctx, jetstream.StreamConfig{Name: name, Subjects: []string{name}})
	return err
}

// Publish implements [Broker].
func (n *NATS) Publish(ctx context.Context, name string, messages iter.Seq[Message]) error {
	pending := make([]jetstream.PubAckFuture, 0, publishWindow)
	for m := range messages {
		ack, err := n.js.PublishAsync(name, m.Value)
		if err != nil {
			return err
		}
		pending = append(pending, ack)
		if len(pending) == publishWindow {
			if err := awaitAll(ctx, pending); err != nil {
				return err
			}
			pending = pending[:0]
		}
	}
	return awaitAll(ctx, pending)
}

func awaitAll(ctx context.Context, acks []jetstream.PubAckFuture) error {
	for _, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			return fmt.Errorf("publishing to %s: %w", ack.Msg().Subject, err)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Count implements [Broker].
func (n *NATS) Count(ctx context.Context, name string) (int64, error) {
	stream, err := n.js.Stream(ctx, name)
	if err != nil {
		return 0, err
	}
	return int64(stream.CachedInfo().State.LastSeq), nil
}

// Close implements [Broker].
func (n *NATS) Close() {
	n.js.Conn().Close()
	n.server.Shutdown()
	n.server.WaitForShutdown()
}
