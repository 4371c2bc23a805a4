package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFolderOpensAndResumes(t *testing.T) {
	onEachVersion(t, func(t *testing.T, v version) {
		newSite(t).copy(v, "data", "kafka", "nats").readAndResume(v)
	})
}

// A backup's log is sealed, where the folder's is as a kill left it.
func TestABackupRestoresAndResumes(t *testing.T) {
	onEachVersion(t, func(t *testing.T, v version) {
		s := newSite(t)
		s.run("", "restore", must(filepath.Abs(v.path("stored/backup.tar"))), "--data-dir", "data")
		s.copy(v, "data/nats", "kafka", "nats").readAndResume(v)
	})
}

func (s *site) readAndResume(v version) {
	s.run("", "verify", "--data-dir", "data")
	b := s.openBrokers()
	defer b.close()
	b.publish(26, 30)
	b.produce(append(events("kafka", 1, 20), "bad")...) // The messages are repeats, and a second dead letter.
	s.start(v.text("pipelines.yaml"))
	b.repeatRequests()
	same(s.T, "the stored tables", s.sql(v.text("read.sql")), v.text("stored.tsv"))
	s.useIndexes(v)
	b.resumePipelines()
	s.checkPipelines(v)

	read := v.text("read.sql")
	merge := v.text("merge.sql") + "OPTIMIZE TABLE events FINAL; OPTIMIZE TABLE totals FINAL; OPTIMIZE TABLE filled FINAL;"
	same(s.T, "the tables with new rows, before and after merging", s.sql(v.resume()+read+merge+read), strings.Repeat(v.text("resumed.tsv"), 2))
	s.checkPipelines(v)
	s.stop()
	s.run("", "verify", "--data-dir", "data")
	if _, err := os.Stat(s.path("data/restored")); err == nil {
		s.Error("the folder is still marked as just restored")
	}
}

// useIndexes fails if a stored summary is no longer recognised, which no answer would show.
func (s *site) useIndexes(v version) {
	for line := range strings.Lines(v.text("read.sql")) {
		if query := strings.TrimSuffix(line, ";\n"); strings.Contains(query, "FROM indexed WHERE") {
			rows := "8" // Most queries read one granule.
			if strings.Contains(query, "listed") {
				rows = "16" // This query reads the two granules of a summary.
			}
			var estimate strings.Builder
			check(s.T, s.service.Query(s.ctx, "EXPLAIN ESTIMATE "+query, &estimate))
			same(s.T, "rows read by "+query, strings.Split(estimate.String(), "\t")[3], rows)
		}
	}
}

// repeatRequests must come first. The stored keys are long past their lifetime, and are honoured
// only until the service's first housekeeping, ten seconds after its start.
func (b *brokers) repeatRequests() {
	same(b.T, "a repeated post", b.post("posted/events", "from-1", body("posted", 1, 10)), `{"accepted":10,"rejected":0,"errors":[]}`+"\n")
	same(b.T, "a repeated load", b.load(), fmt.Sprintf("-: 0 rows loaded, %d already loaded, 0 rejected\n", loadedRows))
}

func (b *brokers) resumePipelines() {
	if p := must(b.service.Pipeline(b.ctx, "embedded")); p.State != "paused" || p.Consumed != 20 {
		b.Errorf("the pause has not held: %+v", p)
	}
	b.post("embedded/resume", "", "")
	b.send(21, 30)
	for _, name := range pipelines {
		b.awaitCount(name, 30)
	}
	b.awaitCount("kafka", 30+20+2)
	b.awaitStatus(`"forwarded": 2`)
	if n := b.kafka.PartitionInfo("dead", 0).HighWatermark; n != 2 {
		b.Errorf("two dead letters were forwarded as %d", n)
	}
	b.expect("SELECT source, partition, offset, payload, _key, _headers, _timestamp_ms FROM system.dead_letters WHERE _number = 1",
		"kafka\t0\t5\t"+body("kafka", 300, 300)+"\tkey\t{'via':'header'}\t2026-01-01 00:00:00.000\n")
	b.post("kafka/dead-letters/replay", "", "")
	b.awaitStatus(`"state": "done"`)
}

// checkPipelines works out what to expect from the events that were sent.
func (s *site) checkPipelines(v version) {
	var rows, totals strings.Builder
	for _, name := range pipelines {
		via, ids, n := "", (11+30)*20/2, 20
		if name == "kafka" {
			via, ids, n = "header", ids+300, n+1
		}
		for id := 1; id <= 10; id++ {
			fmt.Fprintf(&rows, "%s\t%d\told\n", name, id)
		}
		for id := 11; id <= 30; id++ {
			fmt.Fprintf(&rows, "%s\t%d\t%s\n", name, id, via)
		}
		if name == "kafka" {
			rows.WriteString("kafka\t300\theader\n")
		}
		fmt.Fprintf(&totals, "%s\t0\t55\t0\n%[1]s\t1\t%d\t%d\n", name, ids, n)
	}
	const half = loadedRows / 2
	s.expect("SELECT * FROM events ORDER BY pipeline, id", rows.String())
	s.expect("SELECT * FROM totals ORDER BY pipeline, era", totals.String())
	s.expect("SELECT * FROM filled ORDER BY odd", fmt.Sprintf("0\t%d\t%d\n1\t%d\t%[2]d\n", half*(half+1), half, half*half))
	s.expect("SELECT count(), uniqExactIf(id, line = concat(toString(id), ' was loaded from a file')), max(id) FROM raw", fmt.Sprintf("%d\t%[1]d\t%[1]d\n", loadedRows))
	s.expect("SELECT payload FROM system.dead_letters", "bad\n")
	s.expect("SELECT pipeline, partition, from_offset, to_offset FROM system.gaps", "kafka\t0\t6\t7\n")
	if v != firstRelease {
		s.checkPages()
	}
}

// checkPages reads the table of front-coded URLs. Its column "era" was added while the IDs from 11
// to 20 were young rows.
func (s *site) checkPages() {
	var rows strings.Builder
	page := func(pipeline string, id int) {
		era := "new"
		if id <= 20 {
			era = "old"
		}
		fmt.Fprintf(&rows, "%s\t%s\t%d\thttps://example.com/%s%[1]s/%[3]d\n", pipeline, era, id, strings.Repeat("section/", id%10))
	}
	for _, name := range pipelines {
		for id := 1; id <= 30; id++ {
			page(name, id)
		}
		if name == "kafka" {
			page(name, 300)
		}
	}
	s.expect("SELECT pipeline, era, id, url FROM pages ORDER BY pipeline, id", rows.String())
}
