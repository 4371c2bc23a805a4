package chain

import (
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// A batch is cut by the memory that it uses. If what an earlier one left counted in full, each batch of
// the same few keys would end with its first rows.
func TestRetainedStatesCountAsTheyFillAgain(t *testing.T) {
	const rows, chunks = 1000, 30
	table, err := schema.Parse("CREATE TABLE t (k UInt8, u AggregateFunction(uniq, UInt64)) ENGINE = AggregatingMergeTree ORDER BY k")
	must(t, err)
	buffer, err := new(Chain).newTableBuffer(&Target{Table: table})
	must(t, err)
	add := func(chunk int) {
		b := newBlock([]*column.Type{column.Of(column.UInt8), column.Of(column.UInt64)})
		for ; b.Rows < rows; b.Rows++ {
			b.Columns[0].AppendWord(0)
			b.Columns[1].AppendWord(uint64(chunk*rows + b.Rows))
		}
		must(t, buffer.add(&b, &column.Block{Rows: rows, Columns: b.Columns[:1]}))
	}
	for batch := range 2 {
		for chunk := range chunks {
			add(chunk)
			if held, used := buffer.memory(); batch == 1 && chunk == 0 && used > held*3/5 {
				t.Errorf("the first rows use %d of %d bytes", used, held)
			}
		}
		if held, used := buffer.memory(); used != held || used < 4*rows*chunks {
			t.Errorf("batch %d uses %d of %d bytes", batch, used, held)
		}
		buffer.reset()
	}
}
