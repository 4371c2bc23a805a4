package mergetree

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/store/skip"
)

// A part stores the values that its table's key and index expressions gave when it was
// written. A few functions have been corrected since the first release. For a table that
// uses one of them, an old part's values may differ from those that a query computes. This
// file recomputes or ignores such values.

// sectionCorrected marks a part that was written with the corrected functions. Only parts of
// tables that use one have it.
const sectionCorrected = "corrected"

// hasCorrectedKeys reports whether the table's keys use a function that has been corrected.
func (d *definition) hasCorrectedKeys() bool {
	return expr.Corrected(d.Order...) || expr.Corrected(d.Partition...)
}

// usesCorrected is like hasCorrectedKeys, but covers the skip indexes too.
func (d *definition) usesCorrected() bool {
	return d.hasCorrectedKeys() || slices.ContainsFunc(d.Indexes, func(x *skip.Index) bool { return expr.Corrected(x.Exprs...) })
}

// correct makes an old part that is not yet published agree with today's functions. It changes only
// what is in memory, so each start repeats it until a merge has replaced the part.
func (p *dataPart) correct(ctx context.Context, def *definition) error {
	if !p.uncorrected {
		return nil
	}
	for _, x := range def.Indexes {
		if at := slices.Index(p.Indexes, x.Key()); at >= 0 && expr.Corrected(x.Exprs...) {
			// Without its key, reads ignore the index, as they do for a part that is
			// older than the index.
			p.Indexes[at] = ""
		}
	}
	if !def.hasCorrectedKeys() {
		return nil
	}
	err := p.recomputeKeys(ctx, def)
	if errors.Is(err, errMisplacedRows) {
		return fmt.Errorf("table %q: %w; with that release, copy the table by INSERT SELECT into one whose keys are plain columns, and drop it", def.Name, err)
	}
	return err
}

var errMisplacedRows = errors.New("an earlier mergesink computed a function in its keys wrongly, and its rows are now out of order or in the wrong partitions")

// recomputeKeys reads the columns that the keys are made from, and replaces the part's
// primary index and partition value. It returns errMisplacedRows if the corrected keys
// are out of order, or belong to more than one partition.
func (p *dataPart) recomputeKeys(ctx context.Context, def *definition) error {
	keys := slices.Concat(def.Partition, def.Order)
	columns := def.project(expr.Inputs(keys...))
	keys, err := columns.restate(keys)
	if err != nil {
		return err
	}
	program, split := expr.NewProgram(keys...), len(def.Partition)
	primary, last := expr.NewBlock(def.Order[:len(p.primary.Columns)]), expr.NewBlock(keys)
	appendPrimary := func(from *column.Block) {
		primary.AppendRange(&column.Block{Rows: from.Rows, Columns: from.Columns[split:][:len(primary.Columns)]}, 0, 1)
	}
	err = newPartReader(columns, new(part.Scratch)).readSlice(ctx, wholePart(p), func(granule *column.Block) error {
		values, err := program.Run(granule)
		if err != nil {
			return err
		}
		if last.Rows > 0 && !follows(last, 0, values, 0, split) {
			return errMisplacedRows
		}
		for row := 1; row < values.Rows; row++ {
			if !follows(values, row-1, values, row, split) {
				return errMisplacedRows
			}
		}
		appendPrimary(values)
		last.Reset()
		last.AppendRange(values, values.Rows-1, values.Rows)
		return nil
	})
	if err != nil {
		return err
	}
	appendPrimary(last)
	p.primary, p.partition = primary, &column.Block{Rows: 1, Columns: last.Columns[:split]}
	return nil
}

// follows reports whether row j of b may come after row i of a in one part. The columns before
// split are the partition key, and the rest are the sorting key.
func follows(a *column.Block, i int, b *column.Block, j, split int) bool {
	for col, v := range a.Columns {
		if order := column.Compare(v, i, b.Columns[col], j); order != 0 {
			return col >= split && order < 0
		}
	}
	return true
}
