package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// TestInputs runs each folder testdata/inputs/GROUP/CASE. Its file input is sent as one Kafka
// message to the pipeline "p" of its pipelines.yaml, and then query.sql must give expected.tsv.
// The pipeline's source is written as {http: {}}, so that a case can also be tried by hand.
func TestInputs(t *testing.T) {
	t.Parallel()
	folders, err := filepath.Glob("testdata/inputs/*/*")
	check(t, err)
	if len(folders) == 0 {
		t.Fatal("there are no cases")
	}
	for _, folder := range folders {
		t.Run(filepath.Base(filepath.Dir(folder))+"/"+filepath.Base(folder), func(t *testing.T) {
			t.Parallel()
			read := func(name string) string {
				content, err := os.ReadFile(filepath.Join(folder, name))
				check(t, err)
				return string(content)
			}
			const posted = "source: {http: {}}"
			config := read("pipelines.yaml")
			if strings.Count(config, posted) != 1 {
				t.Fatalf("pipelines.yaml must say %q once", posted)
			}
			s := newSite(t, broker.Kinds()[0], strings.Replace(config, posted, "source: $SOURCE", 1))
			s.publish(read("input"))
			p := s.start()
			_, err := p.Committed(p.ctx, "p", 1, pollInterval) // A message is never split between commits.
			check(t, err)
			query := read("query.sql")
			sameLines(t, query, p.query(query), read("expected.tsv"))
			if t.Failed() {
				t.Logf("dead letters:\n%s", p.query("SELECT reason FROM system.dead_letters"))
			}
		})
	}
}
