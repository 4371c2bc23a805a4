package backup

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/mergetree"
)

// fill runs at most the given number of backfill steps, each of one granule, and returns the IDs
// that they read.
func fill(ctx context.Context, t *testing.T, s *mergetree.Store, steps int) (ids []uint64) {
	t.Helper()
	for range steps {
		rows := column.NewBlock([]column.Field{{Name: "id", Type: column.Of(column.UInt64)}})
		step, err := s.ReadBackfill(ctx, "copy", []string{"id"}, func(b *column.Block) (bool, error) {
			rows.AppendRange(b, 0, b.Rows)
			return false, nil
		})
		if errors.Is(err, mergetree.ErrNoBackfill) {
			break
		}
		must(t, err)
		ids = append(ids, rows.Columns[0].Words...)
		must(t, step.Commit(ctx, rows))
	}
	return ids
}

func TestARestoredBackfillGoesOnFromTheBackup(t *testing.T) {
	t.Parallel()
	ctx := newDisk(t)
	s := newStore(ctx, t, "/old")
	must(t, s.DefineTables(t.Context(), []string{"CREATE TABLE copy (id UInt64) ENGINE = MergeTree ORDER BY id"},
		mergetree.DefineOptions{Backfills: []mergetree.BackfillRequest{{Table: "copy", Source: "t", Pipeline: "p"}}}))
	before := fill(ctx, t, s, 1)
	// This row is added too late to be part of the backfill.
	must(t, add(ctx, s, 2))
	image, err := s.Image()
	must(t, err)
	defer image.Close()
	fill(ctx, t, s, 9) // The store lets go of the part that the backup has yet to copy.
	must(t, s.Truncate("t"))
	must(t, restore(ctx, archiveOf(t, image), "/new"))

	restored, err := open(ctx, "/new")
	must(t, err)
	defer restored.Close()
	refused(t, restored.Truncate("t"), "is being filled")
	if after := fill(ctx, t, restored, 9); !slices.Equal(before, []uint64{0}) || !slices.Equal(after, []uint64{1}) {
		t.Errorf("it read %v before the backup, and %v after the restore", before, after)
	}
}
