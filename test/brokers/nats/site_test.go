//go:build real

package nats

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	testkit "github.com/mergesink/mergesink/internal/testkit/nats"
	"github.com/mergesink/mergesink/test/internal/service"
)

// Each site has these two streams. A stream's subject, pipeline and table have its name.
const (
	limits = "events"
	queue  = "jobs"
)

var streams = []string{limits, queue}

// site is a cluster with a limits stream and a work queue, and a service that reads both.
type site struct {
	t       *testing.T
	dir     string
	cluster *testkit.Cluster
	js      jetstream.JetStream
	service *service.Service
	options string // options holds more keys for both sources, each after a comma.
	logs    string // logs holds the logs of the service's earlier runs.
	loads   map[string]*load
}

func newSite(t *testing.T, server string, size int) *site {
	program, err := servers[server](t.Context())
	check(t, err)
	_, err = binary() // The build would starve the nodes of the processor.
	check(t, err)
	s := &site{t: t, dir: t.TempDir(), loads: map[string]*load{}}
	s.cluster, err = testkit.Start(program, s.dir, size)
	check(t, err)
	t.Cleanup(s.close)
	s.connect(s.cluster.Nodes...)
	for _, stream := range streams {
		s.create(stream)
	}
	return s
}

func (s *site) close() {
	for _, l := range s.loads {
		l.stop()
	}
	if s.service != nil {
		s.service.Kill()
		s.logs += s.service.Log()
	}
	s.cluster.Close()
	if s.t.Failed() {
		s.t.Logf("mergesink logged:\n%s", s.logs)
		for _, n := range s.cluster.Nodes {
			log := n.Log()
			s.t.Logf("the log of %s ends:\n%s", n.Name, log[max(0, len(log)-3000):])
		}
	}
}

// client connects to the given nodes. It leaves a frozen one within a few seconds.
func (s *site) client(nodes ...*testkit.Node) jetstream.JetStream {
	conn, err := nats.Connect(s.cluster.URL(nodes...), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1),
		nats.ReconnectWait(100*time.Millisecond), nats.PingInterval(time.Second), nats.ReconnectBufSize(-1))
	check(s.t, err)
	s.t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	check(s.t, err)
	return js
}

// connect has the test's own requests and publishes go to the given nodes.
func (s *site) connect(nodes ...*testkit.Node) {
	js := s.client(nodes...)
	s.js = js
	for _, l := range s.loads {
		l.js.Store(&js)
	}
}

// eventually repeats an attempt until it succeeds. Each attempt has a short deadline, since a
// request that is sent during an election gets no answer.
func (s *site) eventually(what string, attempt func(ctx context.Context) error) {
	s.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(s.t.Context(), 3*time.Second)
		err := attempt(ctx)
		cancel()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("waiting for %s: %v", what, err)
		}
	}
}

func (s *site) config(stream string) jetstream.StreamConfig {
	config := jetstream.StreamConfig{Name: stream, Subjects: []string{stream}, Replicas: len(s.cluster.Nodes)}
	if stream == queue {
		config.Retention = jetstream.WorkQueuePolicy
	}
	return config
}

func (s *site) create(stream string) {
	s.eventually("the creation of "+stream, func(ctx context.Context) error {
		_, err := s.js.CreateStream(ctx, s.config(stream))
		return err
	})
}

func (s *site) update(config jetstream.StreamConfig) {
	s.eventually("the update of "+config.Name, func(ctx context.Context) error {
		_, err := s.js.UpdateStream(ctx, config)
		return err
	})
}

// settled waits until the stream has a leader and all its replicas are current, on the named node
// alone if there is one. It returns the stream's state.
func (s *site) settled(stream string, only ...string) (info *jetstream.StreamInfo) {
	s.t.Helper()
	s.eventually("the replicas of "+stream, func(ctx context.Context) error {
		found, err := s.js.Stream(ctx, stream)
		if err != nil {
			return err
		}
		info = found.CachedInfo()
		if len(s.cluster.Nodes) == 1 {
			return nil
		}
		c := info.Cluster
		behind := slices.ContainsFunc(c.Replicas, func(p *jetstream.PeerInfo) bool { return !p.Current })
		if c.Leader == "" || behind || c.Desired != nil || len(c.Replicas)+1 != info.Config.Replicas || len(only) > 0 && c.Leader != only[0] {
			return fmt.Errorf("its cluster is %+v", c)
		}
		return nil
	})
	return info
}

// leader returns the node that leads a stream, and the other nodes.
func (s *site) leader(stream string) (leader *testkit.Node, others []*testkit.Node) {
	name := s.settled(stream).Cluster.Leader
	leader = s.cluster.Nodes[slices.IndexFunc(s.cluster.Nodes, func(n *testkit.Node) bool { return n.Name == name })]
	return leader, s.except(leader)
}

func (s *site) except(n *testkit.Node) []*testkit.Node {
	return slices.DeleteFunc(slices.Clone(s.cluster.Nodes), func(other *testkit.Node) bool { return other == n })
}

// command writes the configuration, with the given nodes or all as the servers, and returns a
// command of mergesink that finds it.
func (s *site) command(nodes []*testkit.Node, args ...string) *exec.Cmd {
	var tables, pipelines strings.Builder
	for _, name := range streams {
		fmt.Fprintf(&tables, "  %s: {engine: SummingMergeTree, columns: {id: UInt64, n: UInt64, sequence: UInt64}, order_by: id}\n", name)
		fmt.Fprintf(&pipelines, "  %[1]s: {source: {nats: {url: %[2]q, stream: %[1]s%[3]s}}, into: {table: %[1]s, select: {sequence: _offset}}, flush: {interval: 200ms}}\n", name, s.cluster.URL(nodes...), s.options)
	}
	text := fmt.Sprintf("http: {listen: \"127.0.0.1:0\"}\ntables:\n%spipelines:\n%s", &tables, &pipelines)
	check(s.t, os.WriteFile(filepath.Join(s.dir, "pipelines.yaml"), []byte(text), 0o644))
	path, err := binary()
	check(s.t, err)
	cmd := exec.Command(path, args...)
	cmd.Dir = s.dir
	return cmd
}

// run starts the service on the given nodes or all, after stopping the one that runs.
func (s *site) run(nodes ...*testkit.Node) {
	s.stop()
	var err error
	s.service, err = service.Launch(s.command(nodes, "run"))
	check(s.t, err)
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	check(s.t, s.service.Listening(ctx))
}

func (s *site) stop() {
	if s.service != nil {
		check(s.t, s.service.Terminate(patience))
		s.logs += s.service.Log()
		s.service = nil
	}
}

// await polls a pipeline's status until done accepts it. A halt that done does not accept fails the test.
func (s *site) await(stream, what string, done func(service.Pipeline) bool) {
	s.t.Helper()
	var p service.Pipeline
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	err := s.service.Poll(ctx, 100*time.Millisecond, func() (bool, error) {
		now, err := s.service.Pipeline(ctx, stream)
		if err != nil {
			return false, err
		}
		p = now
		if done(p) {
			return true, nil
		}
		if p.State == "halted" {
			return false, errors.New("it has halted")
		}
		return false, nil
	})
	if err != nil {
		s.t.Fatalf("waiting for %s of %s, with the status %+v: %v", what, stream, p, err)
	}
}

// expectHalt waits for a pipeline to halt with an error that holds text.
func (s *site) expectHalt(stream, text string) {
	s.t.Helper()
	s.await(stream, "a halt with "+text, func(p service.Pipeline) bool { return p.State == "halted" && strings.Contains(p.Error, text) })
}

func (s *site) query(sql string) string {
	s.t.Helper()
	var result strings.Builder
	check(s.t, s.service.Query(s.t.Context(), sql+" FORMAT TSV", &result))
	return result.String()
}
