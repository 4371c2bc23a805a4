package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/connect"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// DefaultSessionTimeout is how long a dead instance's partitions go unread. With a much shorter
// timeout, Kafka would mistake a pause in the network for a dead instance.
const DefaultSessionTimeout = 15 * time.Second

// Options describes one pipeline.
type Options struct {
	Kafka consumer.KafkaOptions
	// Batcher configures the pipeline's batchers. The member sets their logger and commit callback.
	Batcher        batcher.Config
	Target         *clickhouse.Cluster
	SessionTimeout time.Duration
	Logger         *slog.Logger
	// OnCommit, if set, is told of each batch that this instance has finished.
	OnCommit func(progress checkpoint.Checkpoint, took time.Duration)
}

// target is what a member needs of a [clickhouse.Cluster].
type target interface {
	Shards() int
	Prepare(ctx context.Context) error
	NewEncoder() *clickhouse.Encoder
	Insert(ctx context.Context, b clickhouse.Block, token, version string, deadline time.Time) error
	Replicated() bool
	Servers(ctx context.Context, shard int) ([]clickhouse.Server, error)
	HasQuorum(shard int) bool
	Windows(ctx context.Context, shard int) (map[string]clickhouse.Window, error)
	Sources(ctx context.Context, pipeline string) (map[string]string, error)
	NoteSource(ctx context.Context, pipeline, topic, identity string) error
}

// Member runs one pipeline on one instance, as a member of the pipeline's consumer group.
type Member struct {
	options Options
	target  target
	log     *slog.Logger
	outages *retry.Outages
	// trackers is indexed by shard.
	trackers []*windowTracker
	// journal is nil until Run opens it.
	journal *journal
	view    view
}

// New checks the options and returns a member. It does no I/O.
func New(o Options) (*Member, error) {
	if err := Check(o.Batcher, o.Target.Shards()); err != nil {
		return nil, err
	}
	return newMember(o, o.Target), nil
}

func newMember(o Options, to target) *Member {
	o.Logger, o.SessionTimeout = cmp.Or(o.Logger, slog.New(slog.DiscardHandler)), cmp.Or(o.SessionTimeout, DefaultSessionTimeout)
	o.Kafka.Logger, o.Batcher.Logger = o.Logger, o.Logger
	m := &Member{options: o, target: to, log: o.Logger}
	m.view.group, m.view.written, m.view.ends = entries{}, entries{}, map[partition]int64{}
	m.outages = retry.NewOutages(m.log, "the pipeline", errors.New("connecting to ClickHouse and Kafka"))
	for shard := range to.Shards() {
		m.trackers = append(m.trackers, &windowTracker{target: to, shard: shard, lease: Lease(o.SessionTimeout)})
	}
	return m
}

func (m *Member) pipeline() string { return m.options.Batcher.Pipeline }

// reads reports whether a topic that has offsets is still the pipeline's.
func (m *Member) reads(topic string) bool {
	return connect.ReadsTopic(m.options.Kafka.Topics, m.options.Kafka.TopicPattern, topic)
}

// Run takes part in the group until ctx ends, and then commits what it has read. It waits out
// outages, and returns an error only to halt. Either way it leaves the group. It is called once.
func (m *Member) Run(ctx context.Context) (err error) {
	if m.journal, err = openJournal(m.options.Kafka); err != nil {
		return err
	}
	defer m.journal.close()
	var background sync.WaitGroup
	defer background.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	background.Go(func() { m.pollGroup(ctx) })

	err = m.retryStep(ctx, "start", func() error { return m.prepare(ctx) })
	if err == nil {
		err = m.retryStep(ctx, "group", func() error { return m.session(ctx) })
	}
	if halts(err) {
		return err
	}
	return nil
}

// prepare sets up the tables and the first offsets. It runs before the member joins the group, so that
// an instance that cannot work is given no partition.
func (m *Member) prepare(ctx context.Context) error {
	if err := m.target.Prepare(ctx); err != nil {
		return err
	}
	return m.placeFirstStart(ctx)
}

// halt marks an error that no retry can cure. It ends Run.
type halt struct{ error }

func (h halt) Unwrap() error { return h.error }

func haltf(format string, args ...any) error { return halt{fmt.Errorf(format, args...)} }

// halts reports whether err must stop the member rather than be retried.
func halts(err error) bool {
	_, is := errors.AsType[halt](err)
	return is || errors.Is(err, clickhouse.ErrRefused) || errors.Is(err, consumer.ErrGap)
}

// retryStep repeats step, with growing pauses, until it succeeds or halts, or ctx ends. Meanwhile it
// reports the failures as an outage named part.
func (m *Member) retryStep(ctx context.Context, part string, step func() error) error {
	defer m.outages.Forget(part)
	for pause := new(retry.Backoff); ; {
		err := step()
		if ctx.Err() == nil && !halts(err) {
			m.outages.Report(part, err)
		}
		if err == nil || halts(err) {
			return err
		}
		if !retry.Sleep(ctx, pause.Next()) {
			return ctx.Err()
		}
	}
}
