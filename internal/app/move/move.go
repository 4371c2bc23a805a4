package move

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// Options describe a move.
type Options struct {
	// Config must have a sink.
	Config *config.Config
	// Out takes one line for each step.
	Out io.Writer
	// Progress is a terminal for the progress bar, or nil.
	Progress io.Writer
	Logger   *slog.Logger
}

// target is what a move needs of a [clickhouse.Cluster].
type target interface {
	cluster.SourceNoter
	Shards() int
	PrepareTables(ctx context.Context) error
	NewEncoder() *clickhouse.Encoder
	Insert(ctx context.Context, b clickhouse.Block, token, version string, deadline time.Time) error
	Count(ctx context.Context, shard int, table string) (int64, error)
	Truncate(ctx context.Context, shard int, table string) error
	Sources(ctx context.Context, pipeline string) (map[string]string, error)
	LastMove(ctx context.Context) (clickhouse.Move, error)
	NoteMove(ctx context.Context, m clickhouse.Move) error
}

// mover holds the state of one run of a move.
type mover struct {
	Options
	target target
	store  *store
	// record is the latest record of a move on the cluster.
	record clickhouse.Move
}

// Run moves the store, or continues an unfinished move. The first checks fail at once if a server
// is unreachable. After them, Run waits out outages until ctx ends.
func Run(ctx context.Context, o Options) error {
	to, err := o.Config.Target(o.Logger)
	if err != nil {
		return err
	}
	defer to.Close()
	return (&mover{Options: o, target: to}).run(ctx)
}

func (m *mover) run(ctx context.Context) (err error) {
	if m.store, err = openStore(ctx, m.Config, m.Logger); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.store.Close()) }()
	if err = m.move(ctx); err != nil && ctx.Err() != nil {
		return errors.New("the move was interrupted; run it again to finish it")
	}
	return err
}

func (m *mover) move(ctx context.Context) error {
	if err := inTurn(ctx, m.store.check, m.target.PrepareTables, m.readRecord); err != nil {
		return err
	}
	checkPipelines := m.eachPipeline(m.checkPipeline)
	switch m.record.Stage {
	case clickhouse.NotMoved:
		return inTurn(ctx, checkPipelines, m.checkEmpty, m.begin, m.copyTables, m.handOver)
	case clickhouse.Copying:
		return inTurn(ctx, checkPipelines, m.begin, m.copyTables, m.handOver)
	case clickhouse.Copied:
		m.say("An earlier run copied the tables.")
		return inTurn(ctx, checkPipelines, m.handOver)
	}
	m.say("The store in %s has already been moved. Nothing was changed.", m.Config.DataDir)
	return nil
}

// inTurn runs steps in order, and stops at the first error.
func inTurn(ctx context.Context, steps ...func(context.Context) error) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// eachPipeline returns the step that calls do for every pipeline, and stops at the first error.
func (m *mover) eachPipeline(do func(context.Context, config.Pipeline) error) func(context.Context) error {
	return func(ctx context.Context) error {
		for _, p := range m.Config.Pipelines {
			if err := do(ctx, p); err != nil {
				return fmt.Errorf("pipeline %s: %w", p.Name, err)
			}
		}
		return nil
	}
}

func (m *mover) say(format string, args ...any) { fmt.Fprintf(m.Out, format+"\n", args...) }

// lease returns how long after it is sent ClickHouse still accepts an insert. A running instance
// uses the same time.
func (m *mover) lease() time.Duration { return cluster.Lease(m.Config.Sink.SessionTimeout) }

// begin records that this run is copying. If an earlier copy is unfinished, begin waits for its
// inserts to expire, and empties the tables.
func (m *mover) begin(ctx context.Context) error {
	for _, line := range m.store.leftBehind() {
		m.say("Stays behind: %s.", line)
	}
	last := m.record
	m.record = clickhouse.Move{Copy: last.Copy + 1, Run: rand.Text(), Store: m.store.digest(), Lease: max(m.lease(), last.Lease)}
	if err := inTurn(ctx, m.reach(clickhouse.Copying), m.checkAlone); err != nil || last.Stage == clickhouse.NotMoved {
		return err
	}
	m.say("An earlier copy is unfinished. Waiting %v for its last inserts to expire, and then starting over.", cluster.Horizon(last.Lease))
	retry.Sleep(ctx, cluster.Horizon(last.Lease))
	return m.emptyTables(ctx)
}

func (m *mover) emptyTables(ctx context.Context) error {
	for _, table := range m.store.tables() {
		for shard := range m.target.Shards() {
			if err := m.withRetries(ctx, func() error { return m.truncate(ctx, shard, table) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// truncate empties a table on one shard. If the statement gets no reply, truncate waits for it to
// finish, so that it cannot remove rows of the new copy later.
func (m *mover) truncate(ctx context.Context, shard int, table string) error {
	err := cmp.Or(ctx.Err(), m.checkAlone(ctx))
	if err != nil {
		return err
	}
	if err = m.target.Truncate(ctx, shard, table); err != nil && !isPermanent(err) {
		retry.Sleep(ctx, m.lease())
	}
	return err
}

// reach returns the step that records a stage.
func (m *mover) reach(stage clickhouse.Stage) func(context.Context) error {
	return func(ctx context.Context) error {
		m.record.Stage = stage
		return m.withRetries(ctx, func() error { return m.target.NoteMove(ctx, m.record) })
	}
}

// handOver gives each pipeline's Kafka group its stored positions, and records the stage Moved.
func (m *mover) handOver(ctx context.Context) error {
	if err := inTurn(ctx, m.eachPipeline(m.adopt), m.reach(clickhouse.Moved)); err != nil {
		return err
	}
	m.say("Moved. Start the instances, and keep %s as the way back.", m.Config.DataDir)
	return nil
}

func (m *mover) adopt(ctx context.Context, p config.Pipeline) error {
	from := m.store.progress[p.Name]
	if len(from.Positions) == 0 {
		m.say("Pipeline %s has no positions, and starts as a new one.", p.Name)
		return nil
	}
	err := m.withRetries(ctx, func() error { return cluster.Adopt(ctx, m.group(p), m.target, from) })
	if errors.Is(err, cluster.ErrStarted) {
		return fmt.Errorf("%w, and they are not the store's; %s", err, freshGroup)
	} else if err == nil {
		m.say("Pipeline %s goes on in Kafka group %q, after %d events.", p.Name, p.Source.Kafka.Group, from.Counts.Consumed)
	}
	return err
}

func (m *mover) group(p config.Pipeline) cluster.Options {
	return m.Config.Sink.Member(p, nil, m.Logger)
}

// isPermanent reports whether an error would only happen again on a retry.
func isPermanent(err error) bool {
	return errors.Is(err, clickhouse.ErrRefused) || errors.Is(err, cluster.ErrStarted) || errors.Is(err, errRival) || errors.Is(err, errUpgraded)
}

// withRetries repeats a step until it succeeds, it fails permanently, or ctx ends.
func (m *mover) withRetries(ctx context.Context, step func() error) error {
	outages := retry.NewOutages(m.Logger, "the move", nil)
	for pause := new(retry.Backoff); ; {
		err := step()
		if err == nil || isPermanent(err) || ctx.Err() != nil {
			return err
		}
		outages.Report("", err)
		retry.Sleep(ctx, pause.Next())
	}
}
