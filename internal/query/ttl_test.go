package query

import "testing"

// ClickHouse is no judge here: it wraps the early deadline round to 2096, and shows that version.
func TestAVersionBefore1970IsNotUncovered(t *testing.T) {
	for _, c := range []struct{ version, ttl string }{
		{"DateTime64(3)", "toDateTime(v) + INTERVAL 30 DAY"},
		{"DateTime64(3)", "toDate(v) + 30"},
		{"DateTime64(3)", "v + INTERVAL 30 DAY"}, // The second row's deadline is zero.
		{"Date32", "v + INTERVAL 30 DAY"},
	} {
		t.Run(c.version+" "+c.ttl, func(t *testing.T) {
			e := newEngine(t, Options{}, `
				CREATE TABLE t (id UInt8, v `+c.version+`) ENGINE = ReplacingMergeTree(v) PARTITION BY toYear(v) ORDER BY id TTL `+c.ttl+`;
				INSERT INTO t VALUES (1, '1960-01-01'), (2, '1969-12-02'), (3, '1960-01-01');
				INSERT INTO t VALUES (1, '2000-01-01'), (2, '2000-01-01'), (3, '2100-01-01')`)
			const read = "SELECT id, toYear(v) FROM t;"
			compareLines(t, mustRun(t, e, read+"OPTIMIZE TABLE t FINAL;"+read), "3\t2100\n3\t2100\n")
		})
	}
}
