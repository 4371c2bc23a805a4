package move

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

const (
	freshDatabase = `name an empty "database" under "sink"`
	freshGroup    = `give the pipeline another "group"`
)

var errRival = errors.New("another `mergesink move` is writing to the same database; stop it, and run one again")

// readRecord refuses to go on from a move of anything but the store as it is now.
func (m *mover) readRecord(ctx context.Context) (err error) {
	if m.record, err = m.target.LastMove(ctx); err != nil || m.record.Stage == clickhouse.NotMoved || m.record.Store == m.store.digest() {
		return err
	}
	return fmt.Errorf("the cluster holds a move of another store, or %s or the declared tables have changed since; "+
		"to move it as it is now, %s, and give any pipeline that was handed over another \"group\"", m.Config.DataDir, freshDatabase)
}

// checkAlone notices a run from another copy of the store, which the lock cannot keep out.
func (m *mover) checkAlone(ctx context.Context) error {
	return m.patiently(ctx, func() error {
		last, err := m.target.LastMove(ctx)
		switch {
		case err != nil || last.Run == m.record.Run:
			return err
		case last.Copy < m.record.Copy:
			return errors.New("the replica does not show this move's record yet")
		}
		return errRival
	})
}

func (m *mover) checkPipelines(ctx context.Context) error {
	for _, p := range m.Config.Pipelines {
		if err := m.checkPipeline(ctx, p); err != nil {
			return fmt.Errorf("pipeline %s: %w", p.Name, err)
		}
	}
	return nil
}

func (m *mover) checkPipeline(ctx context.Context, p config.Pipeline) error {
	stored := m.store.progress[p.Name]
	kept, started, err := cluster.Adoptable(ctx, m.group(p), stored)
	if err != nil || m.record.Stage == clickhouse.Copied { // By then, an earlier run may have handed it over.
		return err
	}
	if started {
		return fmt.Errorf("it has already started on a cluster, as Kafka group %q shows, so the store's rows could count twice; %s, and %s",
			p.Source.Kafka.Group, freshGroup, freshDatabase)
	}
	if len(stored.Positions) > 0 && len(kept.Positions) == 0 {
		return fmt.Errorf("the store has read %q, and the file names none of that; put its source back, or run it once without \"sink\" on the new one", sourcesOf(stored))
	}
	for _, source := range sourcesOf(stored) {
		if !slices.Contains(sourcesOf(kept), source) {
			m.say("Stays behind: the positions of pipeline %s in %q, which it no longer reads.", p.Name, source)
		}
	}
	return m.checkNeverRan(ctx, p.Name)
}

func sourcesOf(c checkpoint.Checkpoint) (sources []string) {
	for _, at := range c.Positions {
		sources = append(sources, at.Source)
	}
	return slices.Compact(sources)
}

// checkNeverRan finds a pipeline whose group was renamed, or has lost its offsets.
func (m *mover) checkNeverRan(ctx context.Context, pipeline string) error {
	noted, err := m.target.Sources(ctx, pipeline)
	if len(noted) > 0 {
		return errors.New("it has already started on the cluster, so the store's rows could count twice; " + freshDatabase)
	}
	return err
}

func (m *mover) checkEmpty(ctx context.Context) error {
	for _, table := range m.store.tables() {
		for shard := range m.target.Shards() {
			if rows, err := m.target.Count(ctx, shard, table); err != nil {
				return err
			} else if rows > 0 {
				return fmt.Errorf("table %s has %d rows on shard %d that are not from a move of this store; %s", table, rows, shard+1, freshDatabase)
			}
		}
	}
	return nil
}
