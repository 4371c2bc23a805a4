package service

import (
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

// Each table of the file is fed JSON events by a pipeline, and a copy of it the same rows by SQL.
func TestAPipelineFillsTablesAsSQLDoes(t *testing.T) {
	read := func(name string) string { return string(servicetest.Must(os.ReadFile("testdata/" + name))(t)) }
	r := start(t.Context(), t, servicetest.Load(t, t.TempDir(), read("tables.yaml")))
	run := func(statement, body string) string {
		t.Helper()
		status, reply := r.Request("/?query="+url.QueryEscape(statement), body+" ")
		if status != http.StatusOK {
			t.Fatalf("%s: %s", statement, reply)
		}
		return reply
	}
	events := read("events.jsonl")
	r.publish(strings.Split(events, "\n")...)
	r.Await("/", "SELECT 'rows', count() FROM raw", "rows\t4\n")

	run("CREATE TABLE raw_sql AS raw", "")
	run("INSERT INTO raw_sql FORMAT JSONEachRow", events)
	const sums = "sumState(n), countState(), minState(n), maxState(n), avgState(n), anyState(k), anyLastState(k), " +
		"argMinState(s, n), argMaxState(s, n), uniqState(s), uniqExactState(n), " +
		"sumMapState(`hitsMap.code`, `hitsMap.count`), quantilesState(0.5, 0.9)(n), max(n)"
	const merged = "sumMerge(total), countMerge(events), minMerge(least), maxMerge(most), avgMerge(mean), anyMerge(first), anyLastMerge(last), " +
		"argMinMerge(low), argMaxMerge(high), uniqMerge(names), uniqExactMerge(values), sumMapMerge(codes), quantilesMerge(0.5, 0.9)(spread), max(peak)"
	for _, c := range []struct{ table, fill, compare string }{
		{"raw", "", "SELECT *, doubled, label FROM $ ORDER BY k, n"},
		{"summed", "SELECT k, n, `hitsMap.code`, `hitsMap.count` FROM raw_sql", "SELECT * FROM $ ORDER BY k"},
		{"states", "SELECT k, " + sums + " FROM raw_sql GROUP BY k", "SELECT k, " + merged + " FROM $ GROUP BY k ORDER BY k"},
		{"latest", "SELECT k, s, n FROM raw_sql", "SELECT * FROM $ ORDER BY k"},
		{"versions", "SELECT k, sign, version FROM raw_sql", "SELECT * FROM $ ORDER BY k, version"},
	} {
		if c.fill != "" {
			run("CREATE TABLE "+c.table+"_sql AS "+c.table+" AS "+c.fill, "")
		}
		got, want := run(strings.ReplaceAll(c.compare, "$", c.table), ""), run(strings.ReplaceAll(c.compare, "$", c.table+"_sql"), "")
		if got != want || want == "" {
			t.Errorf("%s: the pipeline gave\n%sand SQL gave\n%s", c.table, got, want)
		}
	}
}
