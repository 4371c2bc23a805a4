//go:build real

package compat

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

func TestTheExpectedAnswersAreClickHouses(t *testing.T) {
	onEachVersion(t, func(t *testing.T, v version) {
		session, err := clickhouse.Start(t.Context(), clickhouse.Options{Dir: t.TempDir()})
		check(t, err)
		defer session.Close()
		run := func(script string) (output string) {
			for statement := range strings.SplitSeq(strings.TrimSuffix(script, ";\n"), ";\n") {
				answer, err := session.Query(statement)
				check(t, err)
				output += answer
			}
			return output
		}
		same(t, "stored.tsv", v.text("stored.tsv"), run("SET final = 1;\n"+v.merged()+v.round(2)+v.text("read.sql")))
		same(t, "resumed.tsv", v.text("resumed.tsv"), run(v.resume()+v.text("read.sql")))
	})
}
