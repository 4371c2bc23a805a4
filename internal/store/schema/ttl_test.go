package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/store/schema"
)

func TestATTLIsRefusedWhereItCouldChangeWhatIsLeft(t *testing.T) {
	const table = "CREATE TABLE t (id UInt64, ts DateTime, v DateTime, sign Int8) ENGINE = "
	for clauses, want := range map[string]string{
		"MergeTree ORDER BY id TTL ts + INTERVAL 1 DAY DELETE WHERE id = 1, ts + INTERVAL 1 YEAR": "",
		"MergeTree TTL ts, v":                        "only one rule may have no WHERE",
		"MergeTree TTL toDate('2020-01-01')":         "uses no column",
		"MergeTree TTL ts WHERE v < now()":           "not the same each time",
		"MergeTree TTL tz":                           `no column "tz"`,
		"MergeTree TTL ts + INTERVAL 9999999999 DAY": "shorten the interval",
		"MergeTree TTL ts RECOMPRESS CODEC(ZSTD)":    "RECOMPRESS is not supported",
		"MergeTree TTL ts TO DISK 'cold'":            "there is one disk",

		"SummingMergeTree ORDER BY toDate(ts) TTL toDate(ts) + 7":                 "",
		"SummingMergeTree PARTITION BY toDate(ts) ORDER BY id TTL toDate(ts) + 7": "",
		"SummingMergeTree ORDER BY toDate(ts) TTL ts + INTERVAL 7 DAY":            "partial sums: compute it from the sorting key, toDate(ts)",
		"SummingMergeTree ORDER BY ts TTL ts WHERE id = 0":                        "partial sums",

		"ReplacingMergeTree(v) ORDER BY id TTL ts":                                             "",
		"ReplacingMergeTree(v) PARTITION BY toYYYYMM(v) ORDER BY id TTL v + INTERVAL 30 DAY":   "",
		"ReplacingMergeTree(v) PARTITION BY toYYYYMM(v) ORDER BY id TTL v + INTERVAL 1 MONTH":  "version plus days",
		"ReplacingMergeTree(v) PARTITION BY toYYYYMM(ts) ORDER BY id TTL ts + INTERVAL 30 DAY": "uncover an older one",
		"CollapsingMergeTree(sign) PARTITION BY id % 4 ORDER BY id TTL ts":                     "",
		"CollapsingMergeTree(sign) PARTITION BY toDate(ts) ORDER BY id TTL toDate(ts)":         "uncover an older one",
		"VersionedCollapsingMergeTree(sign, v) ORDER BY id TTL v + 60":                         "",
		"VersionedCollapsingMergeTree(sign, v) ORDER BY id TTL ts":                             "part a state from its cancel",
	} {
		got, err := schema.Parse(table + clauses)
		if (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", clauses, err, want)
		} else if err == nil {
			if again, err := schema.Parse(got.DDL()); err != nil || again.DDL() != got.DDL() || again.Expiry == nil {
				t.Errorf("%s does not parse to itself: %v", got.DDL(), err)
			}
		}
	}
}
