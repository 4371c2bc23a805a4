package mergetree

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/part"
)

// A backfill waits at these counts of its table's parts. They are high enough for merges to have
// begun, and leave the way to the limits at which inserts wait to the pipelines.
const (
	backfillParts  = (calmParts + stallParts) / 2
	backfillExcess = (calmExcess + stallExcess) / 2
)

// ErrNoBackfill says that a table's backfill has ended, or that it never had one.
var ErrNoBackfill = errors.New("no backfill of the table is running")

// BackfillRequest asks that a new table be filled from the rows that another has in the commit that
// creates it. Until they are read, their parts are neither merged nor removed.
type BackfillRequest struct {
	Table, Source string
	Pipeline      string // The one that has filled Source.
	Mapping       string // See [checkpoint.Backfill].
}

// start fixes the input: the parts that the source has now. A source that does not exist has none.
func (n BackfillRequest) start(v *version, c *change) error {
	if v.tables[n.Table] != nil || c.define[n.Table] == nil || n.Source == "" {
		return fault.New(fault.BadArguments, "a backfill needs a source, and must start in the commit that creates table %q", n.Table)
	}
	b := checkpoint.Backfill{Table: n.Table, Source: n.Source, Mapping: n.Mapping, Next: 1}
	if source := v.tables[n.Source]; source != nil {
		if source.def.folds() {
			return fault.New(fault.BadArguments, "table %q folds its rows, so they are not events: backfill from a MergeTree table", n.Source)
		}
		for p := range source.parts() {
			b.Last, b.Rows = max(b.Last, p.entry.MinBlock), b.Rows+uint64(p.Rows)
		}
	}
	b.Missing = max(v.checkpoints[n.Pipeline].Counts.Applied, b.Rows) - b.Rows
	c.backfills = append(c.backfills, b)
	return nil
}

// Backfill returns the state of a table's backfill, if it has ever had one.
func (sn *Snapshot) Backfill(table string) (checkpoint.Backfill, bool) {
	b, ok := sn.version.backfills[table]
	return b, ok
}

// Backfills returns those of all tables, by name.
func (sn *Snapshot) Backfills() []checkpoint.Backfill { return valuesByKey(sn.version.backfills) }

// AbandonBackfill lets go of what a table's backfill has not read. The table stays incomplete for good.
func (s *Store) AbandonBackfill(table string) error {
	return s.commit(change{}, func(v *version, c *change) error {
		b := v.backfills[table]
		if !b.Running() {
			return ErrNoBackfill
		}
		b.Abandoned = true
		c.backfills = append(c.backfills, b)
		return nil
	})
}

// BackfillStep is a stretch of a backfill's input that has been read, but not committed.
type BackfillStep struct {
	// Progress is the state after the step. The caller adds the rows that it skipped or failed.
	Progress checkpoint.Backfill

	store  *Store
	before checkpoint.Backfill
	life   *life // The table's.
}

// ReadBackfill reads on from the last committed step of a table's backfill, once the table has
// room for more parts. It gives emit some stored columns of the source, a granule at a time, until
// that wants no more or all is read. A block is read-only, and valid only during the call.
func (s *Store) ReadBackfill(ctx context.Context, table string, columns []string, emit func(*column.Block) (more bool, err error)) (*BackfillStep, error) {
	step := &BackfillStep{store: s}
	source, parts, err := step.claim(ctx, table)
	if err != nil {
		return nil, err
	}
	defer s.release(parts...)
	positions := make([]int, len(columns))
	for i, name := range columns {
		if positions[i], err = source.position(name); err != nil {
			return nil, err
		}
	}
	r := newPartReader(source.project(positions), new(part.Scratch))
	for _, p := range parts {
		if more, err := step.read(ctx, r, p, emit); err != nil {
			return nil, err
		} else if !more {
			return step.settled(), nil
		}
	}
	step.Progress.Next, step.Progress.Granule = step.Progress.Last+1, 0
	return step.settled(), nil
}

// settled counts as missing, at the end, the rows of any parts that [Verify] dropped unread.
func (step *BackfillStep) settled() *BackfillStep {
	if b := &step.Progress; !b.Running() {
		b.Missing, b.Rows = b.Missing+b.Rows-b.Read, b.Read
	}
	return step
}

// claim returns the parts that are left, in order, with a reference to each.
func (step *BackfillStep) claim(ctx context.Context, table string) (source *definition, parts []*dataPart, err error) {
	err = step.store.await(ctx, func() (bool, error) {
		v := step.store.current
		b := v.backfills[table]
		if !b.Running() {
			return false, ErrNoBackfill
		} else if most, excess := v.tables[table].crowding(); most >= backfillParts || excess >= backfillExcess {
			return false, nil
		}
		step.before, step.Progress, step.life, source = b, b, v.tables[table].def.life, v.tables[b.Source].def
		step.Progress.Failures = slices.Clone(b.Failures)
		for p := range v.tables[b.Source].parts() {
			if awaits(b, p) {
				p.refs.Add(1)
				parts = append(parts, p)
			}
		}
		return true, nil
	})
	slices.SortFunc(parts, func(a, b *dataPart) int { return cmp.Compare(a.entry.MinBlock, b.entry.MinBlock) })
	return source, parts, err
}

func (step *BackfillStep) read(ctx context.Context, r *partReader, p *dataPart, emit func(*column.Block) (bool, error)) (more bool, err error) {
	if err := r.open(p); err != nil {
		return false, err
	}
	defer r.close()
	at := &step.Progress
	if at.Next != p.entry.MinBlock {
		at.Next, at.Granule = p.entry.MinBlock, 0
	}
	for more = true; more && at.Granule < p.Granules(); at.Granule++ {
		b, err := r.read(at.Granule)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return false, err
		}
		at.Read += uint64(b.Rows)
		if more, err = emit(b); err != nil {
			return false, err
		}
	}
	if at.Granule == p.Granules() {
		at.Next, at.Granule = at.Next+1, 0
	}
	return more, nil
}

// Commit makes what came of the step durable together with its progress, and releases the parts
// that it finished. The rows have the table's stored columns. After an error, read again.
func (step *BackfillStep) Commit(ctx context.Context, rows *column.Block) error {
	tx := step.store.Begin()
	if err := tx.Insert(ctx, step.before.Table, rows); err != nil {
		return err
	}
	tx.step = step
	return tx.Commit()
}

// complete refuses a step that another has overtaken, which would count its rows twice.
func (step *BackfillStep) complete(v *version, c *change) error {
	now := v.backfills[step.before.Table]
	if !now.Running() || v.tables[now.Table].def.life != step.life || now.Read != step.before.Read {
		return fault.New(fault.Aborted, "the backfill of table %q has moved on or ended since this step was read", step.before.Table)
	}
	c.backfills = append(c.backfills, step.Progress)
	return nil
}
