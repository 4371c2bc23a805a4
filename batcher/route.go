package batcher

import (
	"fmt"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// route is a worker's way to one target.
type route struct {
	*target
	filter, values, grouper *expr.Program

	all    bool          // The target takes every row of the chunk,
	taken  []uint32      // or else these.
	chosen *column.Block // Their inputs,
	mapped *column.Block // and their columns.
	size   int           // The bytes of a copy of mapped, whose own rows may share theirs.
	good   []uint32      // The rows of mapped that failed nowhere.
	staged *column.Block // Copies of good rows, where mapped cannot be used as it is.

	rows *column.Block // The batch's rows for the table, or nil for none,
	keys *column.Block // and what they are summed by.

	expiry  *expiryCounter // Nil if the table has no TTL.
	expired uint64         // How many of the batch's rows the TTL already hides.
}

func newRoute(t *target, input *column.Block, limit int) *route {
	r := &route{target: t, values: expr.NewProgram(t.columns...), chosen: &column.Block{}, staged: &column.Block{}}
	r.values.Limit = limit
	r.expiry = newExpiryCounter(t.table)
	if t.where != nil {
		r.filter = expr.NewProgram(t.where)
		r.filter.Limit = limit
	}
	if t.groupBy != nil {
		r.grouper = expr.NewProgram(t.groupBy...)
	}
	for _, v := range input.Columns {
		r.chosen.Columns = append(r.chosen.Columns, column.NewVector(v.Type))
	}
	for _, node := range t.columns {
		r.staged.Columns = append(r.staged.Columns, column.NewVector(node.Type))
	}
	return r
}

func (r *route) reset() {
	r.staged.Reset()
	r.rows, r.keys, r.expired = nil, nil, 0
}

// evaluate maps a chunk. Only rows that pass the filter can fail in the columns.
// It reports whether the rows fit in room bytes; if not, nothing of them may be kept.
func (r *route) evaluate(input *column.Block, room int, fail func(row int, err error)) bool {
	r.size = 0
	r.mapped, r.taken, r.all = nil, r.taken[:0], r.filter == nil
	if r.filter != nil && input.Rows > 0 {
		passes, failures := r.filter.RunAll(input)
		for _, f := range failures {
			fail(f.Row, fmt.Errorf("table %s, where: %w", r.table.Name, f.Err))
		}
		r.taken = expr.TrueRows(r.taken, passes.Columns[0])
		r.all = len(r.taken) == input.Rows
		if !r.all {
			r.chosen.Select(input, r.taken)
			input = r.chosen
		}
	}
	if input.Rows == 0 {
		return true
	}
	var failures []expr.Failure
	r.mapped, failures = r.values.RunAllWithin(input, room)
	if r.mapped == nil {
		return false
	}
	for _, v := range r.mapped.Columns {
		r.size += codec.Size(v)
	}
	if r.size > room {
		return false
	}
	for _, f := range failures {
		fail(r.inputRow(f.Row), fmt.Errorf("table %s, column %s: %w", r.table.Name, r.table.Stored[f.Output].Name, f.Err))
	}
	for _, f := range r.table.Check(r.mapped) {
		fail(r.inputRow(f.Row), fmt.Errorf("table %s: %w", r.table.Name, f.Err))
	}
	return true
}

// inputRow returns the row of the chunk that a mapped row came from.
func (r *route) inputRow(row int) int {
	if r.all {
		return row
	}
	return int(r.taken[row])
}

// keep adds the chunk's rows to the batch's, but for those that failed for any table.
func (r *route) keep(failures []error, last bool) {
	switch {
	case r.mapped == nil:
	case len(failures) > 0:
		r.dropFailed(failures)
		r.staged.AppendRows(r.mapped, r.good)
	case last && r.staged.Rows == 0: // The usual batch is one clean chunk, and needs no copy.
		r.rows = r.mapped
	default:
		r.staged.AppendRange(r.mapped, 0, r.mapped.Rows)
	}
	if r.staged.Rows > 0 {
		r.rows = r.staged
	}
}

func (r *route) dropFailed(failures []error) {
	r.good = r.good[:0]
	for row := range r.mapped.Rows {
		if failures[r.inputRow(row)] == nil {
			r.good = append(r.good, uint32(row))
		}
	}
}

// group works out the keys of the batch's rows, and counts those that have expired. The table's
// check has shown that no key fails.
func (r *route) group() (err error) {
	if r.expiry != nil && r.rows != nil {
		r.expired = r.expiry.count(r.rows, time.Now().Unix())
	}
	if r.grouper != nil && r.rows != nil {
		r.keys, err = r.grouper.Run(r.rows)
	}
	return err
}
