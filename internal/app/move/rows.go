package move

import (
	"context"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// A batch is cut at either size, and then split among the shards. Larger ones leave ClickHouse
// fewer parts to merge, but take more memory, and each block must arrive within a lease.
const (
	batchRows  = 1 << 20
	batchBytes = 32 << 20
)

// rows reads a table's unexpired rows, folded as far as any merge could fold them. ClickHouse's
// merges therefore do not change their number, so that number can be checked after the copy.
type rows struct {
	def *schema.Table
	// scan is nil if the store does not have the table, which can only be the table of dead
	// letters.
	scan *mergetree.Scan
	// since is the time, in Unix milliseconds, before which dead letters have expired. It is 0 for
	// other tables.
	since int64
}

func (s *store) rows(snapshot *mergetree.Snapshot, name string) (r *rows, err error) {
	r = &rows{}
	table, exists := snapshot.Table(name)
	if !exists {
		return r, nil
	}
	if r.def, err = schema.Parse(table.DDL()); err != nil {
		return r, err
	}
	// Cancel rows and deleted rows are copied, because later events need them. There are two
	// exceptions. ClickHouse would drop a summing table's rows of zeros, and a cancel row among the
	// dead letters only says that a letter was replayed.
	o := mergetree.ScanOptions{Final: true, KeepHidden: !r.def.Rule.Engine.Sums() && name != systable.DeadLetters}
	for _, f := range r.def.Stored {
		o.Columns = append(o.Columns, f.Name)
	}
	if age := s.config.Sink.ClickHouse.LetterAge; name == systable.DeadLetters && age > 0 {
		// The time is rounded because ClickHouse's TTL works in whole seconds.
		r.since = time.Now().Add(time.Second - age).Truncate(time.Second).UnixMilli()
	}
	r.scan, err = table.Scan(o)
	return r, err
}

func (r *rows) expires() bool { return r.since != 0 || r.def != nil && r.def.Expiry != nil }

// upperBound returns the number of rows before folding.
func (r *rows) upperBound() int64 {
	if r.scan == nil {
		return 0
	}
	return r.scan.Estimate().Rows
}

// each emits the rows in batches, in their order. A batch is valid only during the call.
func (r *rows) each(ctx context.Context, emit func(*column.Block) error) error {
	if r.scan == nil {
		return nil
	}
	batch := column.NewBlock(r.def.Stored)
	gather := func(b *column.Block) error {
		r.appendLive(batch, b)
		if batch.Rows < batchRows && batch.Size() < batchBytes {
			return nil
		}
		defer batch.Reset()
		return emit(batch)
	}
	if err := r.scan.Read(ctx, gather); err != nil {
		return err
	}
	if batch.Rows == 0 {
		return nil
	}
	return emit(batch)
}

// appendLive appends the rows of b to batch, except for expired dead letters.
func (r *rows) appendLive(batch, b *column.Block) {
	if r.since == 0 {
		batch.AppendRange(b, 0, b.Rows)
		return
	}
	var live []uint32
	for row, at := range b.Columns[r.def.Position("time")].Ints() {
		if at >= r.since {
			live = append(live, uint32(row))
		}
	}
	batch.AppendRows(b, live)
}

// unexpired counts the rows that a copy made now would hold.
func (s *store) unexpired(ctx context.Context, table string) (count int64, err error) {
	snapshot := s.Snapshot()
	defer snapshot.Close()
	r, err := s.rows(snapshot, table)
	if err == nil {
		err = r.each(ctx, func(b *column.Block) error { count += int64(b.Rows); return nil })
	}
	return count, err
}
