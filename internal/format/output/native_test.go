package output

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
)

// The clients' tests compare each type with ClickHouse's own bytes. These cover the framing.
func TestNativeBlocks(t *testing.T) {
	const seven, zoned = "\x07\x00\x00\x00", "DateTime('UTC')"
	for _, c := range []struct {
		revision uint64
		typ      string
		rows     int
		want     string
	}{
		{0, zoned, 1, "\x01\x01\x01c\x08DateTime" + seven},
		{54405, zoned, 1, "\x01\x00\x02\xff\xff\xff\xff\x00\x01\x01\x01c\x0f" + zoned + seven},
		{54460, zoned, 1, "\x01\x00\x02\xff\xff\xff\xff\x00\x01\x01\x01c\x0f" + zoned + "\x00" + seven},
		{0, "LowCardinality(String)", 0, "\x01\x00\x01c\x16LowCardinality(String)"},
		{0, "Array(AggregateFunction(uniq, UInt8))", 0, "\x01\x00\x01c\x0dArray(String)"},
	} {
		typ, err := column.ParseType(c.typ)
		if err != nil {
			t.Fatal(err)
		}
		var got strings.Builder
		w := (&Format{newEncoder: newNative}).NewWriter(&got, []column.Field{{Name: "c", Type: typ}}, Options{Revision: c.revision})
		if err := w.Write(&column.Block{Rows: c.rows, Columns: []*column.Vector{{Type: typ, Words: []uint64{7}[:c.rows]}}}); err != nil {
			t.Fatal(err)
		}
		if err := w.Close(Summary{}); err != nil || got.String() != c.want {
			t.Errorf("%s at %d: got %q (%v), want %q", c.typ, c.revision, &got, err, c.want)
		}
	}
}
