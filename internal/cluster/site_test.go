package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// Each table partition holds the events of one Kafka partition, so a block's row count says whose they are.
const eventsDDL = "CREATE TABLE events (id UInt64, home UInt8) ENGINE = MergeTree PARTITION BY home ORDER BY id"

const homes = 4

// model stands for ClickHouse: it counts rows, and ignores a token that it has seen on a shard.
type model struct {
	// The embedded Cluster is used only for its encoder.
	*clickhouse.Cluster

	mu       sync.Mutex
	tokens   map[string]bool
	rows     map[string]int
	inserted [2]uint64
	window   uint64
	repeats  int
	// server describes every shard. Each version has tokens of its own.
	server  clickhouse.Server
	sources map[string]string
	// after is called once a block is stored, and its error takes the place of the reply.
	after func() error
}

func (m *model) Prepare(context.Context) error { return nil }

func (m *model) Insert(_ context.Context, b clickhouse.Block, token, version string, _ time.Time) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if version != m.server.Version {
		return clickhouse.NotStored(&clickhouse.VersionError{Want: version, Found: m.server.Version})
	}
	if key := fmt.Sprint(b.Table, b.Shard, token, version); m.tokens[key] {
		m.repeats++
	} else {
		m.tokens[key] = true
		m.rows[b.Table+b.Partition] += b.Rows
		m.inserted[b.Shard]++
	}
	if m.after != nil {
		return m.after()
	}
	return nil
}

func (m *model) Windows(_ context.Context, shard int) (map[string]clickhouse.Window, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	w := clickhouse.Window{Inserted: m.inserted[shard], Blocks: m.window, Server: m.server}
	return map[string]clickhouse.Window{"events": w, "system.dead_letters": w}, nil
}

func (m *model) Servers(context.Context, int) ([]clickhouse.Server, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return []clickhouse.Server{m.server}, nil
}

func (m *model) Sources(context.Context, string) (map[string]string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.sources), nil
}

func (m *model) NoteSource(_ context.Context, _, topic, identity string) error {
	m.change(func() { m.sources[topic] = identity })
	return nil
}

func (m *model) change(do func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	do()
}

// site is a broker, a model and what has been produced.
type site struct {
	*testing.T
	broker  *kfake.Cluster
	client  *kgo.Client
	admin   *kadm.Client
	model   *model
	options Options
	want    map[string]int
	next    int
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newSite(t *testing.T) *site {
	t.Parallel()
	s := &site{T: t, want: map[string]int{}}
	s.broker = must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(homes, "in"), kfake.GroupMinSessionTimeout(time.Millisecond)))
	t.Cleanup(s.broker.Close)
	s.client = must(kgo.NewClient(kgo.SeedBrokers(s.broker.ListenAddrs()...), kgo.RecordPartitioner(kgo.ManualPartitioner())))
	t.Cleanup(s.client.Close)
	s.admin = kadm.NewClient(s.client)
	unused := []*url.URL{{Scheme: "http", Host: s.broker.ListenAddrs()[0]}}
	encoder := must(clickhouse.New(clickhouse.Options{Shards: [][]*url.URL{unused, unused}}, []*schema.Table{must(schema.Parse(eventsDDL))}))
	s.model = &model{Cluster: encoder, tokens: map[string]bool{}, rows: map[string]int{}, sources: map[string]string{}, window: 100_000}
	s.options = Options{
		Kafka:          consumer.KafkaOptions{Brokers: s.broker.ListenAddrs(), Topics: []string{"in"}, Group: "g"},
		Batcher:        batcher.Config{Pipeline: "p", Into: []batcher.Target{{DDL: eventsDDL}}, Flush: batcher.Flush{Interval: 20 * time.Millisecond}},
		SessionTimeout: time.Second,
	}
	return s
}

// produce sends n events to each partition.
func (s *site) produce(n int) {
	var records []*kgo.Record
	for i := range n * homes {
		s.next++
		records = append(records, &kgo.Record{Topic: "in", Partition: int32(i % homes), Value: fmt.Appendf(nil, `{"id":%d,"home":%d}`, s.next, i%homes)})
		s.want[fmt.Sprint("events", i%homes)]++
	}
	if err := s.client.ProduceSync(s.Context(), records...).FirstErr(); err != nil {
		s.Fatal(err)
	}
}

// instance is a running member.
type instance struct {
	*Member
	stop  func()
	ended chan struct{}
	err   error
}

func (s *site) start() *instance { return s.startOn(s.model, func(*Member) {}) }

func (s *site) startOn(to target, adjust func(*Member)) *instance {
	ctx, cancel := context.WithCancel(context.Background())
	i := &instance{Member: newMember(s.options, to), ended: make(chan struct{})}
	adjust(i.Member)
	i.stop = func() { cancel(); <-i.ended }
	s.Cleanup(i.stop)
	go func() {
		defer close(i.ended)
		i.err = i.Run(ctx)
	}()
	return i
}

func (i *instance) hasEnded() bool {
	select {
	case <-i.ended:
		return true
	default:
		return false
	}
}

func (s *site) await(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (s *site) journal() (all entries) {
	s.Helper()
	err := edit(s.Context(), s.options, func(_ *journal, es entries) (entries, error) { all = es; return nil, nil })
	if err != nil {
		s.Fatal(err)
	}
	return all
}

// expectAll waits for the group to commit all that is wanted, and compares the model with it.
func (s *site) expectAll() {
	s.Helper()
	total := uint64(0)
	for _, n := range s.want {
		total += uint64(n)
	}
	s.await("the group to catch up", func() bool {
		all := s.journal()
		return all.progress("").Counts.Consumed >= total && len(all.batches()) == 0
	})
	consumed := s.journal().progress("").Counts.Consumed
	s.model.change(func() {
		if !maps.Equal(s.model.rows, s.want) || consumed != total {
			s.Errorf("the tables hold %v and the journal counts %d; want %v and %d", s.model.rows, consumed, s.want, total)
		}
	})
}

func (s *site) expectHalt(words ...string) {
	s.Helper()
	i := s.start()
	s.await("a halt", i.hasEnded)
	for _, word := range words {
		if i.err == nil || !strings.Contains(i.err.Error(), word) {
			s.Fatalf("got %v; want a halt that says %q", i.err, word)
		}
	}
}

// errDied ends a member between two blocks, and leaves its intent as a kill would.
var errDied = halt{errors.New("died")}

// leavePending produces a batch, and lets a member die when it has inserted a little of it.
func (s *site) leavePending() {
	s.Helper()
	s.produce(50)
	usual := s.options.Batcher.Flush
	s.options.Batcher.Flush = batcher.Flush{Interval: time.Hour, Rows: 50 * homes}
	s.model.change(func() { s.model.after = func() error { return errDied } })
	s.expectHalt("died")
	s.model.change(func() { s.model.after = nil })
	s.options.Batcher.Flush = usual
}
