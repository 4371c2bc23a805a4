package move

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

const (
	// These constants are the advice that ends several errors.
	freshDatabase = `name an empty "database" under "sink"`
	freshGroup    = `give the pipeline another "group"`
)

var errRival = errors.New("another `mergesink move` is writing to the same database; stop it, and run one again")

// readRecord loads the cluster's record of the last move. It fails if that move was of another
// store, or of this store before it changed.
func (m *mover) readRecord(ctx context.Context) (err error) {
	if m.record, err = m.target.LastMove(ctx); err != nil || m.record.Stage == clickhouse.NotMoved || m.record.Store == m.store.digest() {
		return err
	}
	return fmt.Errorf("the cluster holds a move of another store, or %s or the declared tables have changed since; "+
		"to move it as it is now, %s, and give any pipeline that was handed over another \"group\"", m.Config.DataDir, freshDatabase)
	// checkAlone fails with errRival if another run has recorded a move since this one did. The store's
	// lock cannot prevent that, as the other run may use a copy of the store.
}

// checkAlone notices a run from another copy of the store, which the lock cannot keep out.
func (m *mover) checkAlone(ctx context.Context) error {
	return m.withRetries(ctx, func() error {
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

// checkPipeline fails if the pipeline has already run on the cluster, or if none of its stored
// positions belongs to its source.
func (m *mover) checkPipeline(ctx context.Context, p config.Pipeline) error {
	stored := m.store.progress[p.Name]
	kept, started, err := cluster.Adoptable(ctx, m.group(p), stored)
	// In the stage Copied, an earlier run may already have given the group its positions.
	if err != nil || m.record.Stage == clickhouse.Copied {
		return err
	}
	if started {
		return fmt.Errorf("it has already started on a cluster, as Kafka group %q shows, so the store's rows could count twice; %s, and %s",
			p.Source.Kafka.Group, freshGroup, freshDatabase)
	}
	if len(stored.Positions) > 0 && len(kept.Positions) == 0 {
		return fmt.Errorf("the store has read %q, and the file names none of that; put its source back, or run it once without \"sink\" on the new one", cluster.TopicsOf(stored.Positions))
	}
	for _, source := range cluster.TopicsOf(stored.Positions) {
		if !slices.Contains(cluster.TopicsOf(kept.Positions), source) {
			m.say("Stays behind: the positions of pipeline %s in %q, which it no longer reads.", p.Name, source)
		}
	}
	return m.checkNeverRan(ctx, p.Name)
}

// checkNeverRan fails if the cluster has a record of the pipeline. This finds a pipeline that has
// run although its Kafka group has no offsets, because the group was renamed or the offsets
// expired.
func (m *mover) checkNeverRan(ctx context.Context, pipeline string) error {
	noted, err := m.target.Sources(ctx, pipeline)
	if len(noted) > 0 {
		return errors.New("it has already started on the cluster, so the store's rows could count twice; " + freshDatabase)
	}
	return err
}

// checkEmpty fails if any of the tables already has rows on the cluster.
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
