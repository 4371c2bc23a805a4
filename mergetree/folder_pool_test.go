package mergetree

import (
	"runtime"
	"testing"
	"weak"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
)

func TestAPooledFolderLetsGoOfItsInput(t *testing.T) {
	const columns = "CREATE TABLE t (s String, sign Int8, u AggregateFunction(uniq, UInt8), m AggregateFunction(max, String), a SimpleAggregateFunction(max, String))"
	for _, engine := range []string{"MergeTree", "SummingMergeTree", "ReplacingMergeTree", "CollapsingMergeTree(sign)"} {
		def, err := newDefinition(columns + " ENGINE = " + engine + " ORDER BY s")
		must(t, err)
		f, err := def.takeFolder(aggregation.Merge, nil)
		must(t, err)
		b := column.NewBlock(def.Stored)
		var held []weak.Pointer[byte]
		for i, value := range []string{"key", "", "\x01\x00\x01abcd", "\x01\x01x", "text"} {
			v := b.Columns[i]
			v.Data = make([]byte, 0, 64) // A smaller array could share its allocation with another.
			held = append(held, weak.Make(&v.Data[:1][0]))
			for range 2 {
				if value == "" {
					v.AppendWord(1)
				} else {
					v.AppendString(value)
				}
			}
		}
		b.Rows = 2
		_, _, err = f.Fold(b, []uint32{0, 1}, []uint32{0, 2})
		must(t, err)
		f.release()
		runtime.GC()
		for i, data := range held {
			if data.Value() != nil {
				t.Errorf("%s: column %s is still held", engine, def.Stored[i].Name)
			}
		}
		runtime.KeepAlive(f)
	}
}
