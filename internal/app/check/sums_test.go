package check

import (
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/app/config"
)

// checked returns the warnings about a file, and what check prints of it.
func checked(t *testing.T, text string) (warnings []string, preview string) {
	t.Helper()
	c, err := config.Parse(t.TempDir()+"/pipelines.yaml", []byte(text), func(string) (string, bool) { return "", false })
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := Preview(t.Context(), c, &out); err != nil {
		t.Fatal(err)
	}
	for _, w := range c.Warnings {
		warnings = append(warnings, w.Message)
	}
	return warnings, out.String()
}

func TestSummedColumnsAreListedAndThoseNamedLikeCodesAreWarnedOf(t *testing.T) {
	warnings, preview := checked(t, `
tables:
  hits:
    engine: SummingMergeTree
    columns: {site_id: UInt32, status_code: UInt16, UserID: UInt64, httpStatus: UInt16, paid: UInt64, lines_of_code: UInt64, status_500: UInt64}
    order_by: site_id
  listed: {engine: SummingMergeTree(code), columns: {site: UInt32, code: UInt64}, order_by: site}
`)
	if !strings.Contains(preview, "table hits sums: status_code, UserID, httpStatus, paid, lines_of_code, status_500\n") || strings.Contains(preview, "listed sums") {
		t.Errorf("printed %q", preview)
	}
	if !slices.EqualFunc(warnings, []string{"status_code", "UserID", "httpStatus"}, func(warning, name string) bool {
		return strings.Contains(warning, `"`+name+`" is named like a code or an ID`)
	}) {
		t.Errorf("warned %q", warnings)
	}
}

func TestOnlyAPipelineWithoutABrokerIsWarnedOfWholeHeaders(t *testing.T) {
	for source, want := range map[string]int{"{http: {}}": 1, "{nats: {embedded: true, stream: S, subjects: s}}": 0} {
		warnings, _ := checked(t, `
tables:
  t: {engine: MergeTree, columns: {n: UInt8, h: "Map(String, String)"}, order_by: n}
pipelines:
  p: {source: `+source+`, into: [{table: t, select: {h: _headers}}]}
`)
		if len(warnings) != want {
			t.Errorf("%s: warned %q", source, warnings)
		}
	}
}
