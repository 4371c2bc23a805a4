package service

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/app/check"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

func TestARefusedStartWritesNothing(t *testing.T) {
	dir := t.TempDir()
	start(t.Context(), t, servicetest.Load(t, dir, counters)).mustStop()
	changed := servicetest.Load(t, dir, counters, "UInt32", "UInt16", "tables:", "tables:\n  first: {engine: MergeTree, columns: {a: UInt8}, order_by: a}")
	before := servicetest.Must(commitlog.Read(t.Context(), changed.DataDir))(t)
	_, err := Open(t.Context(), changed, quiet)
	if _, ok := errors.AsType[config.Problems](err); !ok {
		t.Fatalf("got %v", err)
	}
	if after := servicetest.Must(commitlog.Read(t.Context(), changed.DataDir))(t); !reflect.DeepEqual(before, after) {
		t.Errorf("the store went from %+v to %+v", before, after)
	}
}

func preview(t *testing.T, c *config.Config, lines ...string) {
	t.Helper()
	var out strings.Builder
	if err := check.Preview(t.Context(), c, &out); err != nil {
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
	c, renamed := servicetest.Load(t, dir, counters), servicetest.Load(t, dir, counters, "hits", "visits", "  clicks:", "  taps:")
	preview(t, c, "(new)", "table hits: will be created\n    CREATE TABLE", "pipeline clicks: embedded nats CLICKS -> hits; has no stored position")
	if _, err := os.Stat(filepath.Join(dir, "data")); err == nil {
		t.Error("a preview made the data folder")
	}

	r := start(t.Context(), t, c)
	r.publish(`{"site":1,"views":7}`)
	r.Await("/", totals, "total\t7\n")
	preview(t, c, "table hits: unchanged", "resumes; events consumed so far: 1")
	preview(t, renamed, "table visits: will be created", "table hits: not declared; it keeps its data", "pipeline clicks: not declared; it keeps its position")
	r.mustStop()

	start(t.Context(), t, renamed).Await("/", totals, "total\t7\n")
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
	first := servicetest.Load(t, dir, upserts)
	var out strings.Builder
	if servicetest.Must(0, check.Preview(t.Context(), first, &out))(t); strings.Contains(out.String(), "warning") {
		t.Errorf("a first start warns:\n%s", &out)
	}
	start(t.Context(), t, first).mustStop()
	preview(t, servicetest.Load(t, dir, upserts, "shops", "stores"), "warning: table stores will be sent the cancels of rows that carts holds already")
}

func TestStatesAndSeenKeysAreFoundAfterAWidening(t *testing.T) {
	const orders = `
http: {listen: 0}
tables:
  orders: {engine: CollapsingMergeTree(sign), columns: {id: UInt8, event: UInt16, cents: Int32, sign: Int8}, order_by: id}
  sums: {engine: SummingMergeTree, columns: {k: UInt8, total: Int64}, order_by: k}
pipelines:
  shop:
    source: {http: {}}
    flush: {interval: 10ms}
    changes: upsert
    dedupe: {key: event, window: 1h}
    into: [{table: orders}, {table: sums, select: {k: 0, total: cents * _sign}}]
`
	const events = "/v1/pipelines/shop/events"
	dir := t.TempDir()
	r := start(t.Context(), t, servicetest.Load(t, dir, orders))
	r.Await(events, `{"id":200,"event":1,"cents":5} {"id":1,"event":2,"cents":30}`, `"accepted":2`)
	r.mustStop()

	r = start(t.Context(), t, servicetest.Load(t, dir, orders, "id: UInt8", "id: 'Decimal(30, 2)'", "UInt16", "UInt64"))
	r.Await(events, `{"id":-1,"event":3,"cents":100} {"id":200,"event":4,"cents":7} {"id":1,"event":2,"cents":999}`, `"accepted":3`)
	const query = "SELECT id, cents, (SELECT total FROM sums) FROM orders ORDER BY id"
	if _, got := r.Request("/", query); got != "-1\t100\t137\n1\t30\t137\n200\t7\t137\n" {
		t.Errorf("got %q", got)
	}
}
