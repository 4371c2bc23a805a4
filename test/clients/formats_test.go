//go:build real

package clients

import (
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/mergetree"
)

// statistics depend on the machine and the storage.
var statistics = regexp.MustCompile(`(?s)"statistics":.*`)

func TestFormatsMatchClickHouse(t *testing.T) {
	t.Parallel()
	theirs, err := clickhouse.Start(t.Context(), clickhouse.Options{Dir: t.TempDir()})
	check(t, err)
	defer theirs.Close()
	store, err := mergetree.Open(t.Context(), t.TempDir(), mergetree.Options{})
	check(t, err)
	defer store.Close()
	ours := query.New(store, query.Options{}).NewSession(query.SessionOptions{})
	compare := func(statement, format string) {
		want, err := theirs.QueryFormat(statement, format)
		check(t, err)
		var out strings.Builder
		check(t, ours.Set("default_format", format))
		check(t, ours.RunScript(t.Context(), strings.NewReader(statement), &out))
		got, want := statistics.ReplaceAllString(out.String(), ""), statistics.ReplaceAllString(want, "")
		if got != want {
			at := 0
			for at < min(len(got), len(want)) && got[at] == want[at] {
				at++
			}
			at = max(0, at-40)
			t.Errorf("%s in %s, from byte %d:\n got %.120q\nwant %.120q", statement, format, at, got[at:], want[at:])
		}
	}
	for _, statement := range append(readings(t), "OPTIMIZE TABLE readings FINAL") {
		compare(statement, "Null")
	}
	for format := range strings.FieldsSeq(`Native TSVWithNamesAndTypes CSVWithNamesAndTypes JSON JSONCompact JSONStrings JSONCompactStrings
		JSONEachRow JSONStringsEachRow JSONCompactEachRow JSONCompactEachRowWithNames JSONCompactEachRowWithNamesAndTypes
		JSONCompactStringsEachRow JSONCompactStringsEachRowWithNames JSONCompactStringsEachRowWithNamesAndTypes`) {
		compare("SELECT * FROM readings ORDER BY total", format)
	}
	// ClickHouse's own blocks are read back too.
	blocks, err := theirs.QueryFormat("SELECT * FROM readings", "Native")
	check(t, err)
	check(t, ours.RunScript(t.Context(), strings.NewReader("TRUNCATE TABLE readings"), io.Discard))
	insert, err := sql.Parse("INSERT INTO readings FORMAT Native\n" + blocks)
	check(t, err)
	_, err = ours.Run(t.Context(), insert, io.Discard)
	check(t, err)
	compare("SELECT * FROM readings ORDER BY total", "TSV")
	for _, expression := range []string{
		"NULL", "[]", "[NULL]", "INTERVAL 1 DAY", "toNullable(toDateTime(number, 'Asia/Tokyo'))",
		"CAST(toString(number) AS LowCardinality(String))", "CAST(toString(number % 3) AS LowCardinality(FixedString(2)))",
		"CAST([] AS Array(LowCardinality(String)))",
		"CAST([('a', ['b', 'a'])] AS Array(Tuple(LowCardinality(String), Array(LowCardinality(String)))))",
	} {
		compare("SELECT "+expression+" AS c FROM numbers(300)", "Native")
	}
}
