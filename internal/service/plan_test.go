package service

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/commitlog"
	"github.com/mergesink/mergesink/internal/config"
)

func TestARefusedStartWritesNothing(t *testing.T) {
	dir := t.TempDir()
	start(t.Context(), t, load(t, dir, counters)).mustStop()
	changed := load(t, dir, counters, "UInt32", "UInt16", "tables:", "tables:\n  first: {engine: MergeTree, columns: {a: UInt8}, order_by: a}")
	before := must(commitlog.Read(t.Context(), changed.DataDir))(t)
	_, err := Open(t.Context(), changed, quiet)
	if _, ok := errors.AsType[config.Problems](err); !ok {
		t.Fatalf("got %v", err)
	}
	if after := must(commitlog.Read(t.Context(), changed.DataDir))(t); !reflect.DeepEqual(before, after) {
		t.Errorf("the store went from %+v to %+v", before, after)
	}
}

func preview(t *testing.T, c *config.Config, lines ...string) {
	t.Helper()
	var out strings.Builder
	if err := Preview(t.Context(), c, &out); err != nil {
		t.Fatal(err)
	}
	for _, line := range lines {
		if !strings.Contains(out.String(), line) {
			t.Errorf("no %q in:\n%s", line, &out)
		}
	}
}

func TestATableLeftOutKeepsItsData(t *testing.T) {
	dir := t.TempDir()
	c, renamed := load(t, dir, counters), load(t, dir, counters, "hits", "visits", "  clicks:", "  taps:")
	preview(t, c, "(new)", "table hits: will be created\n    CREATE TABLE", "pipeline clicks: embedded nats CLICKS -> hits; has no stored position")
	if _, err := os.Stat(filepath.Join(dir, "data")); err == nil {
		t.Error("a preview made the data folder")
	}

	r := start(t.Context(), t, c)
	r.publish(`{"site":1,"views":7}`)
	r.await("/", totals, "total\t7\n")
	preview(t, c, "table hits: unchanged", "resumes; events consumed so far: 1")
	preview(t, renamed, "table visits: will be created", "table hits: not declared; it keeps its data", "pipeline clicks: not declared; it keeps its position")
	r.mustStop()

	start(t.Context(), t, renamed).await("/", totals, "total\t7\n")
}

func TestANewTableBesideAStateTableIsWarnedOf(t *testing.T) {
	const upserts = `
data_dir: data
http: {listen: 127.0.0.1:0}
tables:
  carts: {engine: CollapsingMergeTree(sign), columns: {id: UInt64, shop: String, sign: Int8}, order_by: id}
  shops: {engine: SummingMergeTree, columns: {shop: String, carts: Int64}, order_by: shop}
pipelines:
  carts: {source: http, changes: upsert, into: [carts, {table: shops, select: {carts: _sign}}]}
`
	dir := t.TempDir()
	first := load(t, dir, upserts)
	if p := must(planTables(first, nil, nil))(t); len(p.warnings) > 0 {
		t.Errorf("a first start warns: %q", p.warnings)
	}
	start(t.Context(), t, first).mustStop()
	preview(t, load(t, dir, upserts, "shops", "stores"), "warning: table stores will be sent the cancels of rows that carts holds already")
}

func TestOnlyAnEmptyTableIsToBeFilledFromAStateTable(t *testing.T) {
	const file = `
tables:
  carts: {engine: CollapsingMergeTree(sign), columns: {id: UInt64, shop: String, sign: Int8}, order_by: id}
  log: {engine: MergeTree, columns: {shop: String, s: Int8}, order_by: shop}
  shops: {engine: SummingMergeTree, columns: {shop: String, n: Int64}, order_by: [shop]}
pipelines:
  carts: {source: http, changes: upsert, into: [carts, {table: log, select: {s: _sign}}, {table: shops, select: {n: _sign}}]}
`
	stored := map[string]string{}
	for _, table := range load(t, "", file).Tables {
		stored[table.Name] = table.Schema.DDL()
	}
	for _, c := range []struct {
		edits []string
		want  string
	}{
		{[]string{"[shop]", "[shop], settings: {index_granularity: 64}"}, ""},
		{[]string{"[shop]", "[shop, id]", "n: Int64", "id: UInt64, n: Int64"}, "declare a new table instead"},
		{[]string{"s: Int8", "s: Int16"}, "declare a new table instead"},
		{[]string{"shops", "stores"}, "INSERT INTO stores SELECT ... FROM carts FINAL before resuming"},
		{[]string{"  shops", "  stores", "table: shops", "table: stores, backfill: log"}, "only if log has kept every change"},
	} {
		got := strings.Join(must(planTables(load(t, "", file, c.edits...), stored, nil))(t).warnings, "\n")
		if !strings.HasSuffix(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("after %q: got %q, want %q", c.edits, got, c.want)
		}
	}
}
