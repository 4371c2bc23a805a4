//go:build real

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

func TestCompareFindsEveryKindOfDifference(t *testing.T) {
	session, err := clickhouse.Start(t.Context(), clickhouse.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer session.Close()
	const (
		first  = "1\tDE\t2026-01-01 00:00:00\t2\t0\t0.3\n"
		second = "2\tUS\t2026-01-01 00:01:00\t1\t1\t0\n"
	)
	summed := rollup().tables[0]
	err = session.Exec(summed.ddl("t"), "SYSTEM STOP MERGES t",
		"INSERT INTO t VALUES (1, 'DE', '2026-01-01 00:00:00', 1, 0, 0.1)",
		"INSERT INTO t VALUES (1, 'DE', '2026-01-01 00:00:00', 1, 0, 0.2), (2, 'US', '2026-01-01 00:01:00', 1, 1, 0)")
	if err != nil {
		t.Fatal(err)
	}
	compare := func(rows string) (float64, error) {
		file := filepath.Join(t.TempDir(), "rows.tsv")
		if err := os.WriteFile(file, []byte(rows), 0o644); err != nil {
			t.Fatal(err)
		}
		return summed.compare(session, file)
	}

	if rows, err := compare(second + first); err != nil || rows != 2 {
		t.Errorf("equal tables gave %v, %v; want 2 rows", rows, err)
	}
	for name, rows := range map[string]string{
		"no rows":       "",
		"a missing row": first,
		"a doubled row": first + second + second,
		"another key":   first + strings.Replace(second, "US", "UK", 1),
		"another sum":   second + strings.Replace(first, "\t2\t", "\t3\t", 1),
		"a cent more":   second + strings.Replace(first, "0.3", "0.31", 1),
		"not a number":  second + strings.Replace(first, "0.3", "nan", 1),
	} {
		if _, err := compare(rows); err == nil || !strings.Contains(err.Error(), "the tables differ") {
			t.Errorf("%s gave %v, want a difference", name, err)
		}
	}
}

func TestStatesAreComparedByTheirResults(t *testing.T) {
	session, err := clickhouse.Start(t.Context(), clickhouse.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer session.Close()
	// The page /few has 100 views and /many has 10,000, all by 7 visitors and of 200 ms. Each is inserted in halves.
	const half = `INSERT INTO pages SELECT 'a', '2026-01-01 00:00:00', if(number < 50, '/few', '/many') AS path, count(), 0,
		uniqState(reinterpretAsUUID(number % 7)), quantilesState(0.5, 0.95)(toUInt32(200)) FROM numbers(5050) GROUP BY path`
	pages := product().tables[1]
	if err := session.Exec(pages.ddl("pages"), "SYSTEM STOP MERGES pages", half, half); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		name, few, many string
		same            bool
	}{
		{"equal results", "7\t200\t200", "7\t200\t200", true},
		{"a sampled quantile that is near", "7\t200\t200", "7\t200\t220", true},
		{"a sampled quantile that is far", "7\t200\t200", "7\t200\t240", false},
		{"an exact quantile that is near", "7\t200.5\t200", "7\t200\t200", false},
		{"one visitor more", "7\t200\t200", "8\t200\t200", false},
	} {
		rows := "a\t2026-01-01 00:00:00\t/few\t100\t0\t" + c.few + "\na\t2026-01-01 00:00:00\t/many\t10000\t0\t" + c.many + "\n"
		file := pages.file(t.TempDir())
		if err := os.WriteFile(file, []byte(rows), 0o644); err != nil {
			t.Fatal(err)
		}
		_, err := pages.compare(session, file)
		if c.same && err != nil || !c.same && (err == nil || !strings.Contains(err.Error(), "the tables differ")) {
			t.Errorf("%s gave %v", c.name, err)
		}
	}
}
