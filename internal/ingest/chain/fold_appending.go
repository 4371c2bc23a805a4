package chain

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
)

// appending is a [TableBuffer] that keeps rows in the order of their arrival, which collapsing depends on.
type appending struct {
	rows *column.Block
	// seeders has an entry for each column that turns plain values into aggregate states, and nil for the others.
	seeders []*aggregate.Seeder
}

func newAppending(t *Target) (TableBuffer, error) {
	a := &appending{rows: column.NewBlock(t.Table.Stored), seeders: make([]*aggregate.Seeder, len(t.Table.Stored))}
	for i, fed := range t.Fed {
		if fed {
			var err error
			if a.seeders[i], err = aggregate.NewSeeder(t.Table.Stored[i].Type); err != nil {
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

func (a *appending) Block() (*column.Block, error) { return a.rows, nil }

func (a *appending) memory() (held, used int) { return blockMemory(a.rows) }

// blockMemory returns the bytes that a block has allocated, and those in use.
func blockMemory(b *column.Block) (held, used int) {
	for _, v := range b.Columns {
		held += v.Capacity()
	}
	return held, b.Size()
}

func (a *appending) len() int { return a.rows.Rows }

func (a *appending) Wraps() []uint64 { return nil }

func (a *appending) reset() { a.rows.Reset() }
