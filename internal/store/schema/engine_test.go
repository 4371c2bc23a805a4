package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/value/text"
)

func TestEngineArgumentsAreChecked(t *testing.T) {
	for engine, want := range map[string]string{
		"AggregatingMergeTree(u)":            "takes no arguments: each column's type names its function",
		"ReplacingMergeTree(s)":              `the version column "s" must be an integer, a float, a date or a time, not String`,
		"ReplacingMergeTree(u, i)":           `the is_deleted column "i" must be UInt8 or Bool, not Int8`,
		"ReplacingMergeTree(u, u)":           `"u" is given twice: name two different columns`,
		"ReplacingMergeTree(i, u, k)":        "takes at most two columns",
		"VersionedCollapsingMergeTree(i)":    "takes two columns",
		"VersionedCollapsingMergeTree(u, i)": `the sign column "u" must be Int8, not UInt8`,
		"VersionedCollapsingMergeTree(i, s)": `the version column "s" must be`,
	} {
		_, err := schema.Parse("CREATE TABLE t (k UInt8, u UInt8, i Int8, s String) ENGINE = " + engine + " ORDER BY k")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", engine, err, want)
		}
	}
}

func TestTheVersionJoinsTheSortingKeyAlone(t *testing.T) {
	for key, want := range map[string][2]int{"k": {2, 1}, "(v, k)": {2, 2}, "tuple()": {1, 0}} {
		got := table(t, "(k UInt8, s Int8, v Date) ENGINE = VersionedCollapsingMergeTree(s, v) ORDER BY "+key)
		if [2]int{len(got.Order), got.PrimaryKeys} != want {
			t.Errorf("ORDER BY %s: %d keys, of which %d are indexed; want %v", key, len(got.Order), got.PrimaryKeys, want)
		}
	}
}

func TestValuesThatWouldNotFoldAreRefused(t *testing.T) {
	for _, c := range []struct{ typ, engine, good, bad, want string }{
		{"Int8", "VersionedCollapsingMergeTree(x, k)", "-1", "0", "send 1 for a state, or -1 to cancel one"},
		{"UInt8", "ReplacingMergeTree(k, x)", "1", "2", "send 1 to delete the key, or else 0"},
		{"AggregateFunction(count)", "AggregatingMergeTree", "\x01\x05", "\x01\x05\x05", "make states with countState"},
		{"SimpleAggregateFunction(maxMap, Tuple(Array(Int8), Array(Int8)))", "AggregatingMergeTree", "([1],[1])", "([1],[])", "equal lengths, not 1 and 0"},
	} {
		tbl := table(t, fmt.Sprintf("(k UInt8, x %s) ENGINE = %s ORDER BY k", c.typ, c.engine))
		b := column.NewBlock(tbl.Stored)
		for ; b.Rows < 100; b.Rows++ {
			value, x := c.good, b.Columns[1]
			if b.Columns[0].AppendDefault(); b.Rows == 70 {
				value = c.bad
			}
			if x.Type.Kind == column.AggregateFunction {
				x.AppendString(value)
			} else if err := text.Parse(x, []byte(value)); err != nil {
				t.Fatal(err)
			}
		}
		if got := tbl.Check(b); len(got) != 1 || got[0].Row != 70 || got[0].Output != 1 || !strings.Contains(got[0].Err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.typ, got, c.want)
		}
	}
}
