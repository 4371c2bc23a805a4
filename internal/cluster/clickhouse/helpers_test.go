package clickhouse

import (
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/store/schema"
)

const totals = "CREATE TABLE t (k UInt64, n Int64) ENGINE = SummingMergeTree ORDER BY k"

func declared(t *testing.T, definitions ...string) (tables []*schema.Table) {
	t.Helper()
	for _, ddl := range definitions {
		def, err := schema.Parse(ddl)
		if err != nil {
			t.Fatalf("%s: %v", ddl, err)
		}
		tables = append(tables, def)
	}
	return tables
}

func openCluster(t *testing.T, o Options, definitions ...string) *Cluster {
	t.Helper()
	c, err := New(o, declared(t, definitions...))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func oneShard(replicas ...*url.URL) [][]*url.URL { return [][]*url.URL{replicas} }

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantRefusal(t *testing.T, err error, words string) {
	t.Helper()
	if !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v\nwant a refusal with %q", err, words)
	}
}

func wantOutage(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v\nwant an outage with %q", err, words)
	}
}
