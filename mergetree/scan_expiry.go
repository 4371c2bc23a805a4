package mergetree

import (
	"context"
	"slices"

	"github.com/mergesink/mergesink/column"
)

// unexpired returns the partitions without the parts that a read can pass over.
func (t *Table) unexpired(folding bool) []*partition {
	if t.now == 0 {
		return t.partitions
	}
	expired := func(p *dataPart) bool { return t.def.allExpired(t.now, p) }
	var kept []*partition
	for _, pt := range t.partitions {
		switch {
		case t.def.allExpired(t.now, pt.parts...):
		case folding && !t.def.Expiry.ByKey, !slices.ContainsFunc(pt.parts, expired): // An expired row may hide one that is not.
			kept = append(kept, pt)
		default:
			kept = append(kept, &partition{parts: slices.DeleteFunc(slices.Clone(pt.parts), expired)})
		}
	}
	return kept
}

// planSifting marks the tasks that may meet an expired row. Only those read the TTL's columns.
func (sc *Scan) planSifting(t *Table, folding bool) (err error) {
	if t.now == 0 {
		return nil
	}
	for i := range sc.tasks {
		task := &sc.tasks[i]
		task.sifted = slices.ContainsFunc(task.slices, func(s slice) bool { return t.def.mayHaveExpired(t.now, s.part) })
		if task.sifted && sc.sifting == nil {
			if sc.sifting, err = newScan(t.def, union(sc.plain.columns, t.def.Expiry.Inputs()), folding); err != nil {
				return err
			}
			sc.sifting.keepHidden, sc.sifting.logger = sc.keepHidden, sc.logger
		}
	}
	sc.now = t.now
	return nil
}

// readSifted runs a task with the TTL's columns added, and emits the rows that have not expired.
func (r *Reader) readSifted(ctx context.Context, t task, emit func(*column.Block) error) (err error) {
	if r.sieve == nil {
		if r.sieve, err = newSieve(r.scan.sifting.plain); err != nil {
			return err
		}
		r.sifting = r.scan.sifting.NewReader()
	}
	return r.sifting.run(ctx, t, func(b *column.Block) error {
		rows := r.sieve.live(b, r.scan.now)
		if len(rows) == 0 {
			return nil
		}
		r.out = column.Block{Rows: b.Rows, Columns: b.Columns[:len(r.scan.plain.columns)]}
		return emit(r.sieve.take(&r.out, rows))
	})
}
