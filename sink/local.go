package sink

import (
	"context"
	"fmt"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/systable"
	"github.com/mergesink/mergesink/mergetree"
)

type local struct{ store *mergetree.Store }

// NewLocal returns a sink that commits to a store. It creates the tables of dead letters and of
// requests if they are missing; the other tables are the caller's to create.
func NewLocal(store *mergetree.Store) (Store, error) {
	l := local{store}
	if err := l.Ensure(systable.DeadLetters, systable.DeadLettersDDL); err != nil {
		return nil, err
	}
	return l, l.Ensure(systable.Requests, systable.RequestsDDL)
}

func (l local) Ensure(name, ddl string) error {
	snapshot := l.store.Snapshot()
	defer snapshot.Close()
	if _, exists := snapshot.Table(name); exists {
		return nil
	}
	if err := l.store.CreateTable(ddl); err != nil {
		return fmt.Errorf("cannot create %s: %w", name, err)
	}
	return nil
}

func (l local) Lookup(ctx context.Context, name string, keys *column.Block, o mergetree.LookupOptions) (*column.Block, []int32, error) {
	snapshot := l.store.Snapshot()
	defer snapshot.Close()
	table, exists := snapshot.Table(name)
	if !exists {
		return nil, nil, fmt.Errorf("there is no table %s", name)
	}
	return table.Lookup(ctx, keys, o)
}

func (l local) RowBytes(name string) int {
	snapshot := l.store.Snapshot()
	defer snapshot.Close()
	if table, exists := snapshot.Table(name); exists {
		return table.RowBytes()
	}
	return 0
}

func (l local) Checkpoint(pipeline string) checkpoint.Checkpoint {
	snapshot := l.store.Snapshot()
	defer snapshot.Close()
	return snapshot.Checkpoint(pipeline)
}

func (l local) Commit(ctx context.Context, b *Batch) error {
	err := l.commit(ctx, b)
	if err != nil && l.store.Err() != nil {
		return fmt.Errorf("%w: %w", ErrFailed, l.store.Err())
	}
	return err
}

func (l local) commit(ctx context.Context, b *Batch) error {
	tx := l.store.Begin()
	for _, block := range b.Blocks {
		if err := tx.Insert(ctx, block.Table, block.Rows); err != nil {
			tx.Rollback()
			return fmt.Errorf("table %s: %w", block.Table, err)
		}
	}
	tx.Advance(b.Progress)
	return tx.Commit()
}
