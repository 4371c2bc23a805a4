//go:build real

package clickhouse_test

import (
	"errors"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

func TestSession(t *testing.T) {
	session, err := clickhouse.Start(t.Context(), clickhouse.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer session.Close()

	var refusal *clickhouse.Error
	if _, err := session.Query("SELECT * FROM absent"); !errors.As(err, &refusal) || refusal.Code != 60 {
		t.Errorf("an unknown table gave %v, want code 60", err)
	}
	for _, step := range []struct{ sql, want string }{
		{"SELECT substring(version(), 1, 5), timezone()", "26.7.\tUTC\n"},
		{"CREATE TABLE t (k String, n UInt64) ENGINE = SummingMergeTree ORDER BY k", ""},
		{"SYSTEM STOP MERGES t", ""},
		{"INSERT INTO t VALUES ('\xff\x00', 1)", ""},
		{"INSERT INTO t FORMAT TSV\n\xff\\0\t2\n", ""},
		{"SELECT count() FROM t", "2\n"},
		{"SET final = 1", ""},
		{"SELECT * FROM t", "\xff\\0\t3\n"},
	} {
		if got, err := session.Query(step.sql); err != nil || got != step.want {
			t.Fatalf("%q gave %q, %v; want %q", step.sql, got, err, step.want)
		}
	}
	if usage, err := session.Usage(); err != nil || usage.CPU <= 0 || usage.PeakRSS < 50<<20 {
		t.Errorf("usage is %+v, %v; want some CPU time and at least 50 MiB", usage, err)
	}

	session.Close()
	if _, err := session.Query("SELECT 1"); err == nil || errors.As(err, &refusal) {
		t.Errorf("a query after Close gave %v, want an error that is not a refusal", err)
	}
}
