package batcher

import (
	"context"
	"errors"
	"fmt"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// storing is a sink that can be read back: a [sink.Local], or one that embeds it.
type storing interface{ Store() *mergetree.Store }

// migrating is a sink whose tables are changed to fit the pipeline after [New], and before the first
// message. The targets are then compared with the tables only at the first commit.
type migrating interface{ MigratesTables() }

// openStore takes up what the sink's store knows of the pipeline, if there is a store.
func (b *Batcher) openStore() error {
	local, ok := b.sink.(storing)
	if !ok && b.plan.staged() {
		return errors.New("dedupe and a state table need a sink that can be read")
	} else if !ok {
		return nil
	}
	b.store, b.matched = local.Store(), make([]string, len(b.plan.targets))
	if _, later := b.sink.(migrating); !later {
		if err := b.checkTargets(); err != nil {
			return err
		}
	}
	snapshot := b.store.Snapshot()
	defer snapshot.Close()
	b.lastLetter, b.oldRowBytes = snapshot.Checkpoint(b.plan.pipeline).Counts.DeadLettered, b.measureOldRows()
	if d := b.plan.dedupe; d != nil {
		return systable.Ensure(b.store, d.seen.Name, d.seen.DDL())
	}
	return nil
}

// measureOldRows returns about what a row of the state table takes once it has been looked up.
func (b *Batcher) measureOldRows() int {
	if b.plan.state == nil {
		return 0
	}
	snapshot := b.store.Snapshot()
	defer snapshot.Close()
	if table, exists := snapshot.Table(b.plan.state.target.table.Name); exists {
		return table.RowBytes()
	}
	return 0
}

// lookUp is [mergetree.Table.Lookup] as of the last commit.
func lookUp(ctx context.Context, store *mergetree.Store, name string, keys *column.Block, o mergetree.LookupOptions) (*column.Block, []int32, error) {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	table, exists := snapshot.Table(name)
	if !exists {
		return nil, nil, errNoTable(name)
	}
	return table.Lookup(ctx, keys, o)
}

// readMerged emits all the stored columns of a merged table, as of the last commit.
func readMerged(ctx context.Context, store *mergetree.Store, name string, emit func(*column.Block) error) error {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	table, exists := snapshot.Table(name)
	if !exists {
		return errNoTable(name)
	}
	o := mergetree.ScanOptions{Final: true}
	for _, f := range table.Columns() {
		o.Columns = append(o.Columns, f.Name)
	}
	scan, err := table.Scan(o)
	if err != nil {
		return err
	}
	return scan.Read(ctx, emit)
}

func errNoTable(name string) error { return fmt.Errorf("there is no table %s", name) }
