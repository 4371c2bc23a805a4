package batcher

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/trusted"
	"github.com/mergesink/mergesink/internal/value/text"
	"github.com/mergesink/mergesink/mergetree"
)

const (
	// A step ends at these, or sooner at the pipeline's flush limits. Larger steps sum better and
	// sync less often, but take memory beside the pipeline's, and hold a core for longer.
	backfillBytes = 8 << 20
	backfillRows  = 4 << 20

	// Failures are kept in each of the backfill's commits, so only a few, and short.
	maxBackfillFailures = 10
	maxFailureBytes     = 400
)

// Backfill fills a table from the stored rows of a raw one, which it maps as the table's [Target]
// maps events. The store keeps its progress, from the [mergetree.BackfillRequest] on.
type Backfill struct {
	plan       *backfillPlan
	limits     Flush
	room       int
	valueLimit int
}

// backfillStep gathers the rows of one commit.
type backfillStep struct {
	*Backfill
	mapper mapper
	buffer tableBuffer

	read, skipped, failed uint64
	failures              []string
}

// NewBackfill returns the backfill of one of a pipeline's tables.
func NewBackfill(c Config, table string) (*Backfill, error) {
	p := compile(c)
	if err := errors.Join(p.errs...); err != nil {
		return nil, err
	} else if p.backfills[table] == nil {
		return nil, fmt.Errorf("pipeline %s has no backfill for table %s", c.Pipeline, table)
	}
	b := &Backfill{plan: p.backfills[table], room: p.messageRoom(0), valueLimit: p.valueLimit}
	b.limits = Flush{Bytes: min(int64(p.batchBytes), backfillBytes), Rows: backfillRows}
	if c.Flush.Rows > 0 {
		b.limits.Rows = min(c.Flush.Rows, backfillRows)
	}
	return b, nil
}

// Mapping returns a text that changes when the way from the raw table's rows to the target's does.
func (b *Backfill) Mapping() string { return b.plan.mapping }

// Columns returns the raw table's columns that the backfill reads.
func (b *Backfill) Columns() (names []string) {
	for _, c := range b.plan.columns {
		names = append(names, c.Name)
	}
	return names
}

// Step reads on from the last committed step, commits the rows that come of that, and returns the
// progress. It may be called again after an error. Once the backfill has ended, or if it was started
// with another mapping, the error is [mergetree.ErrNoBackfill].
func (b *Backfill) Step(ctx context.Context, store *mergetree.Store) (checkpoint.Backfill, error) {
	s, err := b.newStep()
	if err != nil {
		return checkpoint.Backfill{}, err
	}
	read, err := store.ReadBackfill(ctx, b.plan.target.table.Name, b.Columns(), s.take)
	if err != nil {
		return checkpoint.Backfill{}, err
	} else if read.Progress.Mapping != b.plan.mapping { // The table was created anew meanwhile.
		return checkpoint.Backfill{}, mergetree.ErrNoBackfill
	}
	rows, err := s.finish(&read.Progress)
	if err != nil {
		return checkpoint.Backfill{}, err
	}
	read.CountWraps(s.buffer.wraps())
	return read.Progress, read.Commit(trusted.With(ctx, rows), rows)
}

func (b *Backfill) newStep() (*backfillStep, error) {
	buffer, err := newTableBuffer(b.plan.target)
	mapper := newMapper(column.NewBlock(b.plan.columns), []*target{b.plan.target}, b.valueLimit)
	return &backfillStep{Backfill: b, mapper: mapper, buffer: buffer}, err
}

// take maps rows, and reports whether the step has room for more.
func (s *backfillStep) take(rows *column.Block) (more bool, err error) {
	if !slices.EqualFunc(rows.Columns, s.plan.columns, func(v *column.Vector, f column.Field) bool { return v.Type.Equal(f.Type) }) {
		return false, errors.New("the rows do not have the raw table's columns: if it was just altered, read them again")
	}
	if err := s.add(rows); err != nil {
		return false, err
	}
	s.read += uint64(rows.Rows)
	_, used := s.buffer.memory()
	return int64(used+sortRowBytes*s.buffer.len()) < s.limits.Bytes/3*2 && s.read < uint64(s.limits.Rows), nil
}

// add halves rows that grow too large in the mapping.
func (s *backfillStep) add(rows *column.Block) error {
	m, route := &s.mapper, s.mapper.routes[0]
	m.input = rows
	m.reset()
	if !m.evaluate(s.room, rows.Rows > 1) {
		if err := s.add(rows.Slice(0, rows.Rows/2)); err != nil {
			return err
		}
		return s.add(rows.Slice(rows.Rows/2, rows.Rows))
	}
	s.account(rows)
	route.keep(m.failures, true)
	if err := route.group(); err != nil || route.rows == nil {
		return err
	}
	return s.buffer.add(route.rows, route.keys)
}

func (s *backfillStep) account(rows *column.Block) {
	left := rows.Rows - s.mapper.markApplied()
	for row, err := range s.mapper.failures {
		if err == nil {
			continue
		}
		left--
		s.failed++
		if len(s.failures) < maxBackfillFailures {
			s.failures = append(s.failures, clip(err.Error())+"; in the row with "+clip(s.describe(rows, row)))
		}
	}
	s.skipped += uint64(left)
}

func (s *backfillStep) describe(rows *column.Block, row int) string {
	values := make([]string, len(rows.Columns))
	for i, v := range rows.Columns {
		values[i] = s.plan.columns[i].Name + " = " + string(text.AppendQuoted(nil, v, row))
	}
	return strings.Join(values, " AND ")
}

func clip(s string) string {
	if len(s) > maxFailureBytes {
		s = s[:maxFailureBytes] + "..."
	}
	return strings.ToValidUTF8(s, "\uFFFD")
}

// finish returns the step's rows in the target's stored columns, and adds those that it skipped
// or failed to progress. Nothing may follow.
func (s *backfillStep) finish(progress *checkpoint.Backfill) (*column.Block, error) {
	progress.Skipped += s.skipped
	progress.Failed += s.failed
	room := max(0, maxBackfillFailures-len(progress.Failures))
	progress.Failures = append(progress.Failures, s.failures[:min(len(s.failures), room)]...)
	return s.buffer.block()
}
