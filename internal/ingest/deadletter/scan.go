package deadletter

import (
	"context"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/mergetree"
)

// scan calls visit with each row that is read. The filter only skips ranges, so visit sees every row
// that matches and may see others.
func scan(ctx context.Context, table *mergetree.Table, o mergetree.ScanOptions, visit func(c []*column.Vector, row int) error) error {
	planned, err := table.Scan(o)
	if err != nil {
		return err
	}
	return planned.Read(ctx, func(b *column.Block) (err error) {
		for row := 0; row < b.Rows && err == nil; row++ {
			err = visit(b.Columns, row)
		}
		return err
	})
}

// between is a [mergetree.Filter] for the rows in which an integer column is from low to high, both
// included.
type between struct {
	column    string
	low, high int64
}

func (b between) holds(value int64) bool { return b.low <= value && value <= b.high }

func (b between) Ranges(keys []string) func([]mergetree.Range) bool {
	i := slices.Index(keys, b.column)
	if i < 0 {
		return nil
	}
	return func(box []mergetree.Range) bool {
		r := box[i]
		return (r.Low == nil || r.Low.Ints()[r.LowRow] <= b.high) && (r.High == nil || r.High.Ints()[r.HighRow] >= b.low)
	}
}

func (between) Summaries(string) func(*column.Block) bool { return nil }
