package e2e

import (
	"bytes"
	"io"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// natsSite is a site with a NATS server of its own, which the service reaches through a relay.
// Its stream "S" collects the subjects "ours" and "theirs".
type natsSite struct {
	*site
	server *broker.NATS // server is nil while the server is stopped.
	relay  *relay
	stream jetstream.Stream
}

// onEachRetention runs a test on each kind of stream that is given, or on all three.
func onEachRetention(t *testing.T, test func(*natsSite, jetstream.RetentionPolicy), kinds ...jetstream.RetentionPolicy) {
	t.Parallel()
	if len(kinds) == 0 {
		kinds = []jetstream.RetentionPolicy{jetstream.LimitsPolicy, jetstream.InterestPolicy, jetstream.WorkQueuePolicy}
	}
	for _, kind := range kinds {
		t.Run(kind.String(), func(t *testing.T) {
			t.Parallel()
			test(newNATSSite(t), kind)
		})
	}
}

func newNATSSite(t *testing.T) *natsSite {
	s := &natsSite{site: emptySite(t), relay: startRelay(t)}
	s.topic = "ours"
	s.startServer()
	t.Cleanup(s.stopServer)
	return s
}

func (s *natsSite) storeDir() string { return filepath.Join(s.dir, "jetstream") }

func (s *natsSite) startServer() {
	var err error
	s.server, err = broker.OpenNATS(s.storeDir())
	check(s.t, err)
	s.broker = s.server
	s.stream, _ = s.server.JetStream().Stream(s.ctx, "S")
	address := strings.TrimPrefix(s.server.Addr(), "nats://")
	s.relay.target.Store(&address)
}

func (s *natsSite) stopServer() {
	if s.server != nil {
		s.relay.target.Store(nil)
		s.server.Close()
		s.server = nil
	}
}

// create makes the stream, and for an acknowledged one the pipeline's durable, since an interest
// stream keeps nothing without it.
func (s *natsSite) create(config jetstream.StreamConfig, durable jetstream.ConsumerConfig) {
	var err error
	config.Name, config.Subjects = "S", []string{"ours", "theirs"}
	s.stream, err = s.server.JetStream().CreateStream(s.ctx, config)
	check(s.t, err)
	if config.Retention != jetstream.LimitsPolicy {
		durable.Durable = "mergesink-main"
		_, err = s.stream.CreateConsumer(s.ctx, durable)
		check(s.t, err)
	}
}

// reads writes a configuration whose source has these keys, beside its URL.
func (s *natsSite) reads(config, keys string) {
	s.configure(strings.ReplaceAll(config, "$SOURCE", "{nats: {url: \""+s.relay.Addr().String()+"\", "+keys+"}}"))
}

func (s *natsSite) state() jetstream.StreamState {
	info, err := s.stream.Info(s.ctx)
	check(s.t, err)
	return info.State
}

// relay passes connections on to a server. It keeps one address while servers come and go, and can
// cut a client off just as it sends an acknowledgement.
type relay struct {
	net.Listener
	target  atomic.Pointer[string] // If target is nil, the relay hangs up.
	trap    atomic.Bool            // If trap is set, the relay swallows the next acknowledgement and all that follows.
	trapped atomic.Int64
}

func startRelay(t *testing.T) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	r := &relay{Listener: listener}
	var running sync.WaitGroup
	running.Go(func() {
		for client, err := r.Accept(); err == nil; client, err = r.Accept() {
			running.Go(func() { r.serve(client) })
		}
	})
	t.Cleanup(func() { r.Close(); running.Wait() })
	return r
}

func (r *relay) serve(client net.Conn) {
	defer client.Close()
	target := r.target.Load()
	if target == nil {
		return
	}
	server, err := net.Dial("tcp", *target)
	if err != nil {
		return
	}
	var answering sync.WaitGroup
	answering.Go(func() { _, _ = io.Copy(client, server); client.Close() })
	_, _ = io.Copy(&trapWriter{r, server}, client)
	server.Close()
	answering.Wait()
}

type trapWriter struct {
	relay *relay
	to    io.Writer
}

func (w *trapWriter) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte("PUB $JS.ACK.")) && w.relay.trap.CompareAndSwap(true, false) {
		w.to = io.Discard
		w.relay.trapped.Add(1)
	}
	return w.to.Write(p)
}
