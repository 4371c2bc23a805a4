package consumer

import (
	"net"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// natsServer is a real server with a publisher, and a stream "S" that collects "s.>".
type natsServer struct {
	t        *testing.T
	options  server.Options
	security []nats.Option
	server   *server.Server
	conn     *nats.Conn
	js       jetstream.JetStream
	stream   jetstream.Stream
}

func startNATS(t *testing.T) *natsServer { return startNATSWith(t, server.Options{}) }

// startNATSWith starts a server with further options. The publisher connects with security.
func startNATSWith(t *testing.T, o server.Options, security ...nats.Option) *natsServer {
	o.Host, o.Port, o.JetStream, o.StoreDir, o.NoSigs, o.NoLog = "127.0.0.1", server.RANDOM_PORT, true, t.TempDir(), true, true
	s := &natsServer{t: t, options: o, security: security}
	s.start()
	s.options.Port = s.server.Addr().(*net.TCPAddr).Port
	t.Cleanup(s.stop)
	return s
}

func startStream(t *testing.T, config jetstream.StreamConfig) *natsServer {
	s := startNATS(t)
	s.create(config)
	return s
}

func (s *natsServer) start() {
	var err error
	s.server, err = server.NewServer(s.options.Clone())
	check(s.t, err)
	s.server.Start()
	if !s.server.ReadyForConnections(patience) {
		s.t.Fatal("the server did not start")
	}
	s.conn, err = nats.Connect(s.server.ClientURL(), append([]nats.Option{nats.NoReconnect()}, s.security...)...)
	check(s.t, err)
	s.js, err = jetstream.New(s.conn)
	check(s.t, err)
	s.stream, _ = s.js.Stream(s.t.Context(), "S")
}

func (s *natsServer) stop() {
	s.conn.Close()
	s.server.Shutdown()
	s.server.WaitForShutdown()
}

func (s *natsServer) create(config jetstream.StreamConfig) {
	var err error
	config.Name, config.Subjects = "S", []string{"s.>"}
	s.stream, err = s.js.CreateOrUpdateStream(s.t.Context(), config)
	check(s.t, err)
}

func (s *natsServer) createDurable(config jetstream.ConsumerConfig) {
	if config.Durable == "" {
		config.Durable = "mergesink"
	}
	_, err := s.stream.CreateConsumer(s.t.Context(), config)
	check(s.t, err)
}

func (s *natsServer) publish(subject string, values []string) {
	s.t.Helper()
	for _, value := range values[:len(values)-1] {
		check(s.t, s.conn.Publish(subject, []byte(value)))
	}
	_, err := s.js.Publish(s.t.Context(), subject, []byte(values[len(values)-1]))
	check(s.t, err)
}

func (s *natsServer) stored() int {
	info, err := s.stream.Info(s.t.Context())
	check(s.t, err)
	return int(info.State.Msgs)
}

func (s *natsServer) source(o NATSOptions) *natsSource {
	o.URL, o.Stream = s.server.ClientURL(), "S"
	source, err := NewNATS(o)
	check(s.t, err)
	source.(*natsSource).pullWait = 30 * time.Millisecond
	return source.(*natsSource)
}
