package mergetree

import (
	"context"
	"slices"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/order"
)

// windowRows is how many rows are sorted, folded and passed on at a time. It is a
// default granule, which stays in cache.
const windowRows = 8192

// writerBytes is about the memory that an insert of wide rows needs beside its block.
// At most Options.MergeBytes/writerBytes inserts run at once, so that together they
// need no more memory than merges may use. Two can always run.
const writerBytes = 16 << 20

// insertScratch holds the large buffers of an insert, which the next insert reuses.
type insertScratch struct {
	sorter order.Sorter
	file   part.Writer
	runs   []uint32
}

// sortedBlock is a block with its order by partition and sorting key. Rows are gathered from
// it a window at a time, so no sorted copy is ever made.
type sortedBlock struct {
	rows *column.Block
	// keys has the partition key's columns, and then the sorting key's.
	keys *column.Block
	// partition has only the partition key's columns.
	partition *column.Block
	order     []uint32
	// pieces has an entry for each partition. The entry lists where each of the
	// partition's keys starts in order, and then where the partition ends.
	pieces [][]uint32
}

// writeBlock writes a part for each partition of b. After an error it returns the
// parts that it wrote, which the caller must release.
func (s *Store) writeBlock(ctx context.Context, t *Table, b *column.Block, mode aggregation.Mode) ([]*dataPart, error) {
	select {
	case s.writers <- struct{}{}:
		defer func() { <-s.writers }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	scratch := s.scratch.Get().(*insertScratch)
	defer s.scratch.Put(scratch)
	sorted, err := t.def.sortBlock(b, &scratch.sorter)
	if err != nil {
		return nil, err
	} else if err := t.checkPartitionCount(sorted); err != nil {
		return nil, err
	}
	return s.writeSorted(ctx, t.def, sorted, mode, scratch)
}

// sortBlock sorts b by partition and sorting key. The result is valid until the
// sorter's next use.
func (d *definition) sortBlock(b *column.Block, sorter *order.Sorter) (*sortedBlock, error) {
	keys, err := expr.NewProgram(slices.Concat(d.Partition, d.Order)...).Run(b)
	if err != nil {
		return nil, err
	}
	sorted := &sortedBlock{rows: b, keys: keys, partition: &column.Block{Rows: b.Rows, Columns: keys.Columns[:len(d.Partition)]}}
	sorted.order = sorter.Sort(order.Ascending(nil, keys.Columns), b.Rows)
	sorted.pieces = order.Cut(sorted.partition.Columns, sorted.order, sorter.Runs())
	return sorted, nil
}

// checkPartitionCount refuses a block that would give the table more than
// maxPartitions.
func (t *Table) checkPartitionCount(sorted *sortedBlock) error {
	partitions := len(t.partitions)
	for _, runs := range sorted.pieces {
		if _, found := t.findValue(key{sorted.partition.Columns, int(sorted.order[runs[0]])}); !found {
			partitions++
		}
	}
	if partitions > maxPartitions {
		return fault.New(fault.TooManyParts,
			"table %q would have over %d partitions: drop some, or partition by something coarser, such as the month", t.def.Name, maxPartitions)
	}
	return nil
}

// writeSorted folds each partition of a sorted block, and writes it as a part.
func (s *Store) writeSorted(ctx context.Context, def *definition, sorted *sortedBlock, mode aggregation.Mode, scratch *insertScratch) ([]*dataPart, error) {
	folder, err := aggregation.NewFolder(def.Rule, mode)
	if err != nil {
		return nil, err
	}
	effort := codec.Fast
	if mode == aggregation.Optimize {
		effort = codec.Compact // A statement's rows may be all that the table ever gets.
	}
	w, err := s.newPartWriter(def, &scratch.file, effort)
	if err != nil {
		return nil, err
	}
	var parts []*dataPart
	for _, runs := range sorted.pieces {
		first := int(sorted.order[runs[0]])
		p, err := w.writePart(sorted.partition.Slice(first, first+1), func(emit func(*column.Block) error) error {
			return s.foldRuns(ctx, def, sorted, runs, folder, scratch, emit)
		})
		if err != nil {
			return parts, err
		} else if p != nil {
			parts = append(parts, p)
		}
	}
	return parts, nil
}

// foldRuns folds the given runs of a sorted block, windowRows keys at a time, and
// emits the results.
func (s *Store) foldRuns(ctx context.Context, def *definition, b *sortedBlock, runs []uint32,
	folder *aggregation.Folder, scratch *insertScratch, emit func(*column.Block) error,
) error {
	for len(runs) > 1 && ctx.Err() == nil {
		n := min(windowRows, len(runs)-1)
		scratch.runs = scratch.runs[:0]
		for _, start := range runs[:n+1] {
			scratch.runs = append(scratch.runs, start-runs[0])
		}
		folded, _, err := folder.Fold(b.rows, b.order[runs[0]:runs[n]], scratch.runs)
		if err != nil {
			return err
		}
		s.reportUnbalanced(def, b.keys.Columns[len(def.Partition):], folder.Unbalanced())
		def.reportWraps(s.options.Logger, def.Stored, folder.Wraps())
		if err := emit(folded); err != nil {
			return err
		}
		runs = runs[n:]
	}
	return ctx.Err()
}
