package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/value/text"
)

// completed returns the row that a table makes of some constants, with "|" between its values.
func completed(t *schema.Table, constants map[string]string) (string, error) {
	given := map[string]*expr.Node{}
	for name, constant := range constants {
		e, err := sql.ParseExpr(constant)
		if err == nil {
			given[name], err = expr.Bind(e, expr.Columns(nil))
		}
		if err != nil {
			return "", err
		}
	}
	nodes, err := t.Complete(given)
	if err != nil {
		return "", err
	}
	b, err := expr.NewProgram(nodes...).Run(&column.Block{Rows: 1})
	if err != nil {
		return "", err
	}
	var values []string
	for i, v := range b.Columns {
		if !v.Type.Equal(t.Stored[i].Type) {
			return "", fmt.Errorf("%v came out as %s", t.Stored[i], v.Type)
		}
		values = append(values, string(text.Append(nil, v, 0)))
	}
	return strings.Join(values, "|"), nil
}

func TestComplete(t *testing.T) {
	tbl := table(t, `(c UInt16 MATERIALIZED b + 1, b ALIAS intDiv(100, a), a UInt8, d Date DEFAULT '2026-01-31',
		e Enum8('x' = 5), o Nullable(Int8), n Nested(k UInt8, v LowCardinality(String)))`)
	for want, given := range map[string]map[string]string{
		"51|2|2026-01-31|x|NULL|[]|[]":          {"a": "2"},
		"7|0|2026-02-01|x|-1|[]|[]":             {"c": "7", "d": "'2026-02-01'", "o": "-1"},
		"2|100|2026-01-31|x|NULL|[1,2]|['','']": {"a": "100", "n.k": "[1, 2]"},
		"256":                                   {"a": "256"},
		`did you mean "n.k"?`:                   {"nk": "1"},
		"an ALIAS is computed":                  {"b": "1"},
	} {
		got, err := completed(tbl, given)
		if got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%v: got %q, %v; want %q", given, got, err, want)
		}
	}
}

func block(t *testing.T, fields []column.Field, rows ...string) *column.Block {
	t.Helper()
	b := column.NewBlock(fields)
	for _, row := range rows {
		for i, value := range strings.Split(row, "|") {
			if err := text.Parse(b.Columns[i], []byte(value)); err != nil {
				t.Fatal(err)
			}
		}
		b.Rows++
	}
	return b
}

func TestCheck(t *testing.T) {
	tbl := table(t, "(k UInt8, s Int8, n Nested(a Int8, b Int8)) ENGINE = CollapsingMergeTree(s) ORDER BY intDiv(100, k)")
	failures := tbl.Check(block(t, tbl.Stored, "0|1|[]|[]", "1|1|[1]|[2]", "1|-1|[1,2]|[1]", "0|0|[]|[1]", "1|-1|[]|[]", "1|3|[]|[]"))
	want := []string{
		`0 0 the table's key cannot be computed from "k"`, `2 3 "n.a" has 2 items and "n.b" has 1`,
		`3 1 the sign "s" is 0: send 1 for a state, or -1 to cancel one`, `5 1 the sign "s" is 3`,
	}
	if len(failures) != len(want) {
		t.Fatalf("got %v", failures)
	}
	for i, f := range failures {
		if got := fmt.Sprint(f.Row, f.Output, f.Err); !strings.HasPrefix(got, want[i]) {
			t.Errorf("got %s, want %s", got, want[i])
		}
	}
}

func TestAlter(t *testing.T) {
	const body = "(a UInt8, b UInt8, c UInt8, n Nested(x Int8)) ENGINE = SummingMergeTree PRIMARY KEY a ORDER BY (a, b)"
	tbl := table(t, body)
	for actions, want := range map[string]string{
		"ADD COLUMN d UInt8 AFTER b, ADD COLUMN IF NOT EXISTS n Date": "`b` UInt8, `d` UInt64, `c` UInt64, `n.x` Array(Int8) )",
		"ADD COLUMN d UInt8 FIRST, MODIFY ORDER BY (a, b, d)":         "( `d` UInt8, `a`",
		"ADD COLUMN d String, MODIFY ORDER BY (a, d, b)":              "PRIMARY KEY a ORDER BY (a, d, b)",
		"ADD COLUMN d String, MODIFY ORDER BY (d, a, b)":              "it must be a prefix of the sorting key",
		"ADD COLUMN d UInt8 DEFAULT c, MODIFY ORDER BY (a, b, d)":     "with no default",
		"ADD COLUMN n.y Array(Int8), MODIFY ORDER BY (a, b, n.y)":     "would differ between stored rows",
		"MODIFY ORDER BY (a, b, c)":                                   `not sorted by the existing column "c"`,
		"MODIFY ORDER BY a":                                           "can only be extended",
		"ADD COLUMN a UInt8":                                          "it exists already",
		"ADD COLUMN d UInt8 AFTER z":                                  `no column "z"`,
		"ADD INDEX i a TYPE minimax":                                  "unknown index type",
		"DROP INDEX i":                                                "no such index",
	} {
		statement, err := sql.Parse("ALTER TABLE t " + actions)
		if err != nil {
			t.Fatal(err)
		}
		next, err := tbl.Alter(statement.(*sql.Alter).Actions)
		got := fmt.Sprint(err)
		if err == nil {
			got = strings.Join(strings.Fields(next.DDL()), " ")
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s:\n got %s\nwant %s", actions, got, want)
		}
	}
	if sql.FormatTable(tbl.Definition()) != table(t, body).DDL() {
		t.Error("ALTER changed the table that it started from")
	}
}
