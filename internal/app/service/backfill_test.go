package service

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

const rolledUp = `
tables:
  raw: {engine: MergeTree, columns: {site: UInt32, views: UInt64}, order_by: site}
  hits: {engine: SummingMergeTree, columns: {site: UInt32, views: UInt64}, order_by: site}
pipelines:
  clicks:
    source: {http: {}}
    into:
      - table: raw
      - {table: hits, backfill: raw}
`

func TestABackfillIsOfOnePipeline(t *testing.T) {
	for into, want := range map[string]string{
		"raw": "both fill table raw, so a backfill of hits from it would count the events of both",
		"[other, {table: hits, backfill: other}]": "both backfill table hits",
	} {
		text := strings.Replace(rolledUp, "pipelines:", "  other: {engine: MergeTree, columns: {site: UInt32, views: UInt64}, order_by: site}\npipelines:", 1)
		_, err := config.Parse("p.yaml", []byte(text+"  second: {source: {http: {}}, into: "+into+"}\n"), nil)
		servicetest.WantError(t, err, want)
	}
}

func TestATableThatLeavesTheFileGivesUpItsBackfill(t *testing.T) {
	dir, file := t.TempDir(), "http: {listen: 0}"+rolledUp
	without := servicetest.Load(t, dir, file, "  hits:", "#", "      - {table: hits", "#")
	r := start(t.Context(), t, without)
	r.Await("/v1/pipelines/clicks/events", `{"site":1,"views":2}`, `"accepted":1`)
	r.mustStop()
	if err := servicetest.Must(Open(t.Context(), servicetest.Load(t, dir, file), quiet))(t).Close(); err != nil { // The service opens, but its backfill takes no step.
		t.Fatal(err)
	}
	r = start(t.Context(), t, without)
	if hits := r.status().Tables["hits"]; !hits.Incomplete || hits.Backfill.State != "abandoned" {
		t.Errorf("%+v", hits)
	}
	if code, reply := r.Request("/", "OPTIMIZE TABLE raw FINAL"); code != http.StatusOK {
		t.Error(reply)
	}
}
