package batcher

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
)

// appending keeps rows in the order that they arrive, which collapsing depends on.
type appending struct {
	rows    *column.Block
	seeders []*aggregate.Seeder // By column: for those that are fed plain values.
}

func newAppending(t *target) (tableBuffer, error) {
	a := &appending{rows: column.NewBlock(t.table.Stored), seeders: make([]*aggregate.Seeder, len(t.table.Stored))}
	for i, fed := range t.fed {
		if fed {
			var err error
			if a.seeders[i], err = aggregate.NewSeeder(t.table.Stored[i].Type); err != nil {
				return nil, err
			}
		}
	}
	return a, nil
}

func (a *appending) add(rows, _ *column.Block) error {
	a.rows.Rows += rows.Rows
	for i, v := range a.rows.Columns {
		if a.seeders[i] == nil {
			v.AppendRange(rows.Columns[i], 0, rows.Rows)
		} else if err := a.seeders[i].Append(v, rows.Columns[i]); err != nil {
			return err
		}
	}
	return nil
}

func (a *appending) block() (*column.Block, error) { return a.rows, nil }

func (a *appending) memory() (held, used int) { return blockMemory(a.rows) }

func blockMemory(b *column.Block) (held, used int) {
	for _, v := range b.Columns {
		held += v.Capacity()
	}
	return held, b.Size()
}

func (a *appending) len() int { return a.rows.Rows }

func (a *appending) wraps() []uint64 { return nil }

func (a *appending) reset() { a.rows.Reset() }
