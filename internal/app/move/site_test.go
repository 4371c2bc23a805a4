package move

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// The shards' addresses are never called.
const file = `
data_dir: $DIR
sink: {clickhouse: {shards: ["http://$BROKER/1", "http://$BROKER/2"]}}
tables:
  carts: {engine: CollapsingMergeTree(sign), columns: {k: Int64, sign: Int8}, order_by: [k]}
  users: {engine: "ReplacingMergeTree(v, gone)", columns: {k: Int64, v: Int64, gone: UInt8}, order_by: [k]}
  sums: {engine: SummingMergeTree, columns: {k: Int64, n: Int64}, order_by: [k]}
pipelines:
  a: {source: {kafka: {brokers: ["$BROKER"], topics: [in], group: ga}}, into: [{table: carts}]}
  b: {source: {kafka: {brokers: ["$BROKER"], topics: [in], group: gb}}, into: [{table: users}, {table: sums}]}
`

// model stands for ClickHouse: it counts rows, and ignores a token that it has seen, even after a TRUNCATE.
type model struct {
	// The Cluster is embedded only for its encoder.
	*clickhouse.Cluster

	mu      sync.Mutex
	rows    [2]map[string]int64
	tokens  map[string]bool
	sources map[string]map[string]string
	record  clickhouse.Move
	writes  int
	// version is the ClickHouse version. No version recognises the tokens of another.
	version string
	// after is called once a write has taken effect, and its error takes the place of the reply.
	after func(write int) error
}

func (m *model) write(ctx context.Context, change func()) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	change()
	if m.writes++; m.after != nil {
		return m.after(m.writes)
	}
	return nil
}

func (m *model) PrepareTables(context.Context) error { return nil }

func (m *model) Insert(ctx context.Context, b clickhouse.Block, token, version string, _ time.Time) error {
	m.mu.Lock()
	running := m.version
	m.mu.Unlock()
	if version != running {
		return clickhouse.NotStored(&clickhouse.VersionError{Want: version, Found: running})
	}
	return m.write(ctx, func() {
		if key := fmt.Sprint(b.Table, b.Shard, token, version); !m.tokens[key] {
			m.tokens[key] = true
			m.rows[b.Shard][b.Table] += int64(b.Rows)
		}
	})
}

func (m *model) Truncate(ctx context.Context, shard int, table string) error {
	return m.write(ctx, func() { delete(m.rows[shard], table) })
}

func (m *model) NoteMove(ctx context.Context, record clickhouse.Move) error {
	return m.write(ctx, func() { m.record = record })
}

func (m *model) LastMove(context.Context) (clickhouse.Move, error) { return m.record, nil }

func (m *model) Count(_ context.Context, shard int, table string) (int64, error) {
	return m.rows[shard][table], nil
}

func (m *model) Sources(_ context.Context, pipeline string) (map[string]string, error) {
	return m.sources[pipeline], nil
}

// NoteSource is for [cluster.Adopt].
func (m *model) NoteSource(ctx context.Context, pipeline, topic, identity string) error {
	return m.write(ctx, func() { m.sources[pipeline] = map[string]string{topic: identity} })
}

// site is a stopped store, a broker and a model.
type site struct {
	*testing.T
	config *config.Config
	model  *model
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *site) check(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func newSite(t *testing.T) *site {
	t.Parallel()
	broker := must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, "in", "other")))
	t.Cleanup(broker.Close)
	text := strings.NewReplacer("$DIR", filepath.Join(t.TempDir(), "data"), "$BROKER", broker.ListenAddrs()[0]).Replace(file)
	s := &site{T: t, config: must(config.Parse("pipelines.yaml", []byte(text), nil))}
	s.config.Sink.SessionTimeout = time.Millisecond
	s.model = &model{
		Cluster: must(clickhouse.New(s.config.Sink.ClickHouse, s.config.Schemas())),
		rows:    [2]map[string]int64{{}, {}}, tokens: map[string]bool{}, sources: map[string]map[string]string{},
	}
	s.change(s.fill)
	return s
}

func (s *site) change(do func(*mergetree.Store)) {
	store := must(mergetree.Open(s.Context(), s.config.DataDir, mergetree.Options{Logger: slog.New(slog.DiscardHandler)}))
	do(store)
	s.check(store.Close())
}

// wantRows has each table's one visible row, and the lone cancel and the deleted row that a read hides.
var wantRows = map[string]int64{"carts": 2, "users": 2, "sums": 1}

func (s *site) fill(store *mergetree.Store) {
	must(sink.NewLocal(store))
	for _, t := range s.config.Tables {
		s.check(store.CreateTable(t.Schema.DDL()))
	}
	s.check(store.PauseMerges("", true))
	s.insert(store, 0, [][]int64{{1, 1}, {2, 1}}, [][]int64{{2, -1}, {3, -1}})
	s.insert(store, 1, [][]int64{{1, 1, 0}, {2, 1, 0}}, [][]int64{{2, 2, 1}})
	s.insert(store, 2, [][]int64{{1, 5}, {2, 5}}, [][]int64{{1, 5}, {2, -5}})
	s.advance(store, "a", 10)
	s.advance(store, "b", 20)
}

func (s *site) insert(store *mergetree.Store, table int, parts ...[][]int64) {
	def := s.config.Tables[table].Schema
	for _, rows := range parts {
		b, tx := column.NewBlock(def.Stored), store.Begin()
		for _, row := range rows {
			for i, value := range row {
				b.Columns[i].AppendWord(uint64(value))
			}
		}
		b.Rows = len(rows)
		s.check(tx.Insert(s.Context(), def.Name, b))
		s.check(tx.Commit())
	}
}

func progress(pipeline string, next int64) checkpoint.Checkpoint {
	return checkpoint.Checkpoint{
		Pipeline:  pipeline,
		Positions: []checkpoint.Position{{Source: "in", Next: next, Epoch: -1}, {Source: "in", Partition: 1, Next: 1, Epoch: -1}},
		Counts:    checkpoint.Counts{Consumed: uint64(next), Applied: uint64(next)},
		Gaps:      []checkpoint.Gap{{Source: "in", From: 1, To: 2, Reason: "lost", Time: time.Unix(1e9, 0).UTC()}},
	}
}

func (s *site) advance(store *mergetree.Store, pipeline string, next int64) {
	tx := store.Begin()
	tx.Advance(progress(pipeline, next))
	s.check(tx.Commit())
}

func (s *site) group(pipeline int) cluster.Options {
	p := s.config.Pipelines[pipeline]
	return cluster.Options{Kafka: *p.Source.Kafka, Batcher: p.Batcher}
}

func (s *site) run(ctx context.Context) (string, error) {
	var out strings.Builder
	m := &mover{Options: Options{Config: s.config, Out: &out, Logger: slog.New(slog.DiscardHandler)}, target: s.model}
	err := m.run(ctx)
	return out.String(), err
}

// runUntil ends a run just after the first write for which stop returns true, and reports whether
// there was such a write.
func (s *site) runUntil(stop func(write int) bool) bool {
	ctx, kill := context.WithCancel(s.Context())
	defer kill()
	s.model.writes, s.model.after = 0, func(write int) error {
		if stop(write) {
			kill()
		}
		return ctx.Err()
	}
	_, err := s.run(ctx)
	if s.model.after = nil; ctx.Err() == nil {
		s.check(err)
	}
	return ctx.Err() != nil
}

func (s *site) expectMove() string {
	s.Helper()
	out, err := s.run(s.Context())
	s.check(err)
	got := maps.Clone(s.model.rows[0])
	for table, rows := range s.model.rows[1] {
		got[table] += rows
	}
	if !maps.Equal(got, wantRows) || s.model.record.Stage != clickhouse.Moved || len(s.model.sources) != 2 {
		s.Errorf("the cluster has %v, %+v and %v; want %v, moved", got, s.model.record, s.model.sources, wantRows)
	}
	for i, want := range []checkpoint.Checkpoint{progress("a", 10), progress("b", 20)} {
		got := s.handedOver(i)
		for i := range got.Positions {
			got.Positions[i].Identity = ""
		}
		if fmt.Sprint(got) != fmt.Sprint(want) {
			s.Errorf("the group has %v, want %v", got, want)
		}
	}
	return out
}

// handedOver returns the progress that the offsets of pipeline i's Kafka group record.
func (s *site) handedOver(i int) checkpoint.Checkpoint {
	o := s.group(i)
	client, err := kadm.NewOptClient(kgo.SeedBrokers(o.Kafka.Brokers...))
	s.check(err)
	defer client.Close()
	offsets, err := client.FetchOffsets(s.Context(), o.Kafka.Group)
	s.check(err)
	c := checkpoint.Checkpoint{Pipeline: o.Batcher.Pipeline}
	for _, offset := range offsets.Sorted() {
		var entry struct {
			Version int `json:"mergesink"`
			At      checkpoint.Position
			Counts  checkpoint.Counts
			Gaps    []checkpoint.Gap
		}
		s.check(json.Unmarshal([]byte(offset.Metadata), &entry))
		if entry.Version != 1 || entry.At.Source != offset.Topic || entry.At.Partition != offset.Partition || entry.At.Next != offset.At {
			s.Errorf("the metadata does not describe its offset: %+v", offset)
		}
		c.Positions = append(c.Positions, entry.At)
		c.Gaps = append(c.Gaps, entry.Gaps...)
		c.Counts.Add(entry.Counts)
	}
	return c
}

func (s *site) expectRefusal(words string) {
	s.Helper()
	if _, err := s.run(s.Context()); err == nil || !strings.Contains(err.Error(), words) {
		s.Errorf("got %v\nwant a refusal with %q", err, words)
	}
}
