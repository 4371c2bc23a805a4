package migration

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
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

func TestThePlanForBackfills(t *testing.T) {
	first := servicetest.Load(t, "", rolledUp)
	tables := map[string]string{}
	for _, table := range first.Tables {
		tables[table.Name] = table.Schema.DDL()
	}
	begun := servicetest.Must(planBackfills(first, map[string]string{"raw": tables["raw"]}, nil))(t).start[0]
	running := checkpoint.Backfill{Table: "hits", Source: "raw", Mapping: begun.Mapping, Next: 1, Last: 2, Rows: 9, Read: 4}
	done, abandoned := running, running
	done.Next, abandoned.Abandoned = 3, true
	remapped, unkeyed := []string{"raw}", "raw, where: site > 1}"}, []string{", backfill: raw", ""}
	undeclared := []string{"  hits:", "#", "      - {table: hits", "#"}

	for _, c := range []struct {
		stored checkpoint.Backfill
		edits  []string
		want   string
	}{
		{running, nil, "goes on, and the table is incomplete; 4 of 9 rows read"},
		{running, []string{"raw}", "raw, select: {views: views}}"}, "goes on"},
		{running, remapped, "p.yaml:10: pipelines.clicks.into.1.backfill: table hits is still being filled from raw"},
		{running, []string{"- table: raw", "- {table: raw, select: {site: views, views: site}}"}, "must stay as they were"},
		{running, unkeyed, `put "backfill: raw" back`},
		{running, undeclared, "will be given up"},
		{done, remapped, "backfill of hits from raw: done"},
		{abandoned, nil, "was given up, and cannot go on"},
		{abandoned, unkeyed, "given up, and the table is incomplete"},
		{checkpoint.Backfill{}, nil, "was created without a backfill"},
	} {
		var got strings.Builder
		p, err := planBackfills(servicetest.Load(t, "", rolledUp, c.edits...), tables, map[string]checkpoint.Backfill{"hits": c.stored})
		if p.write(&got); err != nil {
			got.WriteString(err.Error())
		}
		if !strings.Contains(got.String(), c.want) || len(p.start) > 0 || (len(p.abandon) > 0) != (c.want == "will be given up") {
			t.Errorf("after %q: got %q and %+v, want %q", c.edits, &got, p, c.want)
		}
	}
}
