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
