package chain

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
)

// DoublingBytes is the size up to which a batch's vectors double when they are full. Beyond it they grow
// by a quarter, because spare capacity then costs more than garbage.
const DoublingBytes = 1 << 20

// appending is a [TableBuffer] that keeps rows in the order of their arrival, which collapsing depends on.
type appending struct {
	rows *column.Block
	// seeders has an entry for each column that turns plain values into aggregate states, and nil for the others.
	seeders []*aggregate.Seeder
	// doubleUpTo is the size up to which the vectors double when they are full.
	doubleUpTo int
}

func newAppending(t *Target, doubleUpTo int) (TableBuffer, error) {
	a := &appending{rows: column.NewBlock(t.Table.Stored), seeders: make([]*aggregate.Seeder, len(t.Table.Stored)), doubleUpTo: doubleUpTo}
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
	small := a.rows.Size() <= a.doubleUpTo
	for i, v := range a.rows.Columns {
		if small {
			v.Words, v.Data = doubleIfFull(v.Words, rows.Rows), doubleIfFull(v.Data, len(v.Data)/max(v.Len(), 1)*rows.Rows)
		}
		if a.seeders[i] == nil {
			v.AppendRange(rows.Columns[i], 0, rows.Rows)
		} else if err := a.seeders[i].Append(v, rows.Columns[i]); err != nil {
			return err
		}
	}
	return nil
}

// doubleIfFull doubles the capacity of a slice that has no room for more elements. By itself append
// grows a slice by a quarter, which leaves four times its final size as garbage.
func doubleIfFull[T any](s []T, more int) []T {
	if len(s)+more <= cap(s) || more >= len(s) {
		return s
	}
	return append(make([]T, 0, 2*len(s)), s...)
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
