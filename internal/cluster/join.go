package cluster

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/sink"
)

// joinByTable gives each table one block, since a token names a table and not a target.
func joinByTable(blocks []sink.Block) (joined []sink.Block) {
	for _, b := range blocks {
		at := slices.IndexFunc(joined, func(other sink.Block) bool { return other.Table == b.Table })
		if at < 0 {
			joined = append(joined, b)
			continue
		}
		both := &column.Block{}
		for _, v := range b.Rows.Columns {
			both.Columns = append(both.Columns, column.NewVector(v.Type))
		}
		both.AppendRange(joined[at].Rows, 0, joined[at].Rows.Rows)
		both.AppendRange(b.Rows, 0, b.Rows.Rows)
		joined[at].Rows = both
	}
	return joined
}
