package sink

import (
	"context"
	"fmt"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// Local is the sink that commits to a store. Dedupe, a state table and idempotency keys read
// that store back, so they need a Local, or a sink that embeds one.
type Local struct{ store *mergetree.Store }

// NewLocal returns a sink that commits to a store. It creates the tables of dead letters and of
// requests if they are missing; the other tables are the caller's to create.
func NewLocal(store *mergetree.Store) (*Local, error) {
	if err := systable.Ensure(store, systable.DeadLetters, systable.DeadLettersDDL); err != nil {
		return nil, err
	}
	if err := systable.Ensure(store, systable.Requests, systable.RequestsDDL); err != nil {
		return nil, err
	}
	return &Local{store}, nil
}

// Store returns the store that l commits to.
func (l *Local) Store() *mergetree.Store { return l.store }

// Checkpoint returns a pipeline's committed progress, whose positions are where its source resumes.
func (l *Local) Checkpoint(pipeline string) checkpoint.Checkpoint {
	snapshot := l.store.Snapshot()
	defer snapshot.Close()
	return snapshot.Checkpoint(pipeline)
}

// Commit implements [Sink] with one transaction.
func (l *Local) Commit(ctx context.Context, b *Batch) error {
	err := l.commit(ctx, b)
	if err != nil && l.store.Err() != nil {
		return fmt.Errorf("%w: %w", ErrFailed, l.store.Err())
	}
	return err
}

func (l *Local) commit(ctx context.Context, b *Batch) error {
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
