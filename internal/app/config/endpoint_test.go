package config

import (
	"fmt"
	"strings"
	"testing"
)

// declaring returns a file that declares the endpoint e with the given lines, which start at line
// 27.
func declaring(lines ...string) string {
	return base + "endpoints:\n  e:\n    " + strings.Join(lines, "\n    ") + "\n"
}

func TestEndpointRefusals(t *testing.T) {
	const limited = "sql: SELECT site FROM hits LIMIT {n:UInt8}"
	checkRefusals(t, []refusal{
		{declaring("description: x"), `:26: endpoints.e: "sql" is missing…`},
		{declaring("sql: DROP TABLE hits"), ":27: endpoints.e.sql: an endpoint must be a SELECT…"},
		{declaring("sql: SELECT 1 FORMAT CSV"), ":27: …remove FORMAT CSV"},
		{declaring("sql: SELECT 1; SELECT 2"), ":27: …one statement at a time…"},
		{declaring("sql: SELECT 1 SETTINGS nope = 1"), `:27: …setting "nope" is unknown…`},
		{declaring("sql: |", "  SELECT site", "  FROM hist"), `:29: endpoints.e.sql: unknown table "hist"; did you mean "hits"?`},
		{declaring("sql: |", "  SELECT {n:UInt8} IN (", "  SELECT veiws FROM hits)"), `:29: …unknown column "veiws"; did you mean "views"?`},
		{declaring("sql: SELECT payload FROM system.dead_letters"), `:27: …unknown table "system.dead_letters"…`},
		{declaring("sql: SELECT site, sum(views) FROM hits"), `:27: …GROUP BY…`},
		{declaring("sql: SELECT 1 FROM {t:Identifier}"), ":27: …Identifier parameters are not supported here…"},
		{declaring("sql: SELECT {n:UInt8}, (SELECT {n:String})"), `:27: …parameter "n" is both UInt8 and String…`},
		{declaring(limited, "defaults: {n: 300}"), `:28: endpoints.e.defaults.n: parameter "n": "300" is out of range…`},
		{declaring(limited, "defaults: {size: 3}"), `:28: …has no parameter "size"; it takes n`},
		{declaring(limited, "defaults: {n: }"), `:28: …UInt8 cannot be NULL…`},
		{declaring(limited, "defaults: {n: [1]}"), `:28: …expected a single value…`},
		{base + "endpoints: {a/b: {sql: SELECT 1}}\n", ":25: endpoints.a/b: an endpoint's name…"},
	})
}

func TestEndpointDefaultsAndColumns(t *testing.T) {
	c := mustParse(t, declaring(
		"sql: SELECT {a:Array(UInt8)} AS a, {m:Map(String, Tuple(Date, String))} AS m, {z:Nullable(Int8)}, {s:String} AS s, (SELECT max(site) FROM hits) AS top",
		`defaults: {a: [1, 2], m: {k: [2026-01-31, "it's"]}, z: null, s: ""}`))
	var got []string
	for _, p := range c.Endpoints["e"].Parameters {
		got = append(got, *p.Default)
	}
	for _, f := range c.Endpoints["e"].Columns {
		got = append(got, f.Name)
	}
	if want := `[['1','2'] {'k':('2026-01-31','it\'s')} \N  a m {z:Nullable(Int8)} s top]`; fmt.Sprint(got) != want {
		t.Errorf("got  %v\nwant %s", got, want)
	}
}

func TestTrialValueDoesNotRefuseAnEndpoint(t *testing.T) {
	c := mustParse(t, declaring("sql: SELECT site FROM hits WHERE minute > toDateTime({since:String})"))
	if !strings.Contains(fmt.Sprint(c.Warnings), "cannot be checked in full") {
		t.Errorf("warnings: %v", c.Warnings)
	}
}
