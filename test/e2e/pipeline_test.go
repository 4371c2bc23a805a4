package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// visits feeds three kinds of table, in both spellings, from one stream of states and cancels.
const visits = `
tables:
  site_minutes:
    engine: SummingMergeTree(visits, seconds)
    columns: {minute: DateTime, site: String, visits: Int64, seconds: Int64}
    partition_by: toYYYYMM(minute)
    order_by: [site, minute]
  open_visits:
    ddl: |
      CREATE TABLE open_visits (user UInt64, site String, duration UInt32, sign Int8)
      ENGINE = CollapsingMergeTree(sign) ORDER BY user
  long_visits:
    engine: MergeTree
    columns: {ts: DateTime, user: UInt64, label: String, share: UInt64, note: "String DEFAULT 'none'"}
    order_by: [ts]
pipelines:
  main:
    source: $SOURCE
    fields:
      ts: DateTime
      site: String
      user: {type: UInt64, path: actor.id}
      duration: UInt32
      pages: {type: UInt32, default: 1}
      sign: Int8
    flush: {interval: 20ms}
    into:
      - table: site_minutes
        where: site != 'internal'
        select: {minute: toStartOfMinute(ts), visits: sign, seconds: sign * duration}
      - table: open_visits
        where: site != 'internal'
      - table: long_visits
        where: site != 'internal' AND sign = 1 AND duration >= 30
        select:
          label: concat(site, '!')
          share: intDiv(duration, pages)
`

// visitsSite is for a test in which the kind of broker plays no part.
func visitsSite(t *testing.T) *site {
	t.Parallel()
	return newSite(t, broker.Kinds()[0], visits)
}

func visit(ts, site string, user, duration, sign int) string {
	return fmt.Sprintf(`{"ts":%q,"site":%q,"actor":{"id":%d},"duration":%d,"sign":%d}`, ts, site, user, duration, sign)
}

func TestOnePipelineFeedsThreeTables(t *testing.T) {
	onEachBroker(t, visits, func(_ *testing.T, s *site) {
		s.publish(
			visit("2026-01-31 23:59:10", "news", 1, 10, 1),
			visit("2026-01-31 23:59:20", "news", 2, 30, 1),
			visit("2026-02-01 00:00:05", "shop", 3, 5, 1),
			visit("2026-02-01 00:00:06", "internal", 4, 99, 1),
		)
		p := s.start()
		p.expectCounts(3, 0, 1)

		// These events come in a later commit, so that only a merged read can be right.
		s.publish(
			visit("2026-01-31 23:59:10", "news", 1, 10, -1),
			visit("2026-01-31T23:59:10Z", "news", 1, 45, 1),
			visit("2026-02-01 00:00:05", "shop", 3, 5, -1),
			`{"sign":1,"pages":4,"duration":"60","extra":[{}],"actor":{"id":9007199254740993},"site":"news","ts":1769904001}`,
		)
		p.expectCounts(7, 0, 1)
		for range 2 {
			p.expect("SELECT * FROM site_minutes ORDER BY minute",
				"2026-01-31 23:59:00\tnews\t2\t75",
				"2026-02-01 00:00:00\tnews\t1\t60")
			p.expect("SELECT * FROM open_visits ORDER BY user",
				"1\tnews\t45\t1",
				"2\tnews\t30\t1",
				"9007199254740993\tnews\t60\t1")
			p.expect("SELECT * FROM long_visits ORDER BY ts",
				"2026-01-31 23:59:10\t1\tnews!\t45\tnone",
				"2026-01-31 23:59:20\t2\tnews!\t30\tnone",
				"2026-02-01 00:00:01\t9007199254740993\tnews!\t15\tnone")
			p.expect("SELECT site, sum(seconds) AS s FROM site_minutes WHERE visits > 0 GROUP BY site HAVING s > 100 ORDER BY s LIMIT 1",
				"news\t135")
			for _, table := range []string{"site_minutes", "open_visits", "long_visits"} {
				p.expect("OPTIMIZE TABLE " + table + " FINAL")
			}
		}
		p.expect("SELECT partition, count(), sum(rows) FROM system.parts WHERE table = 'site_minutes' GROUP BY partition ORDER BY partition",
			"202601\t1\t1",
			"202602\t1\t1")
	})
}

func TestBadMessagesBecomeDeadLetters(t *testing.T) {
	const now = "2026-03-01 12:00:00"
	bad := []struct{ payload, reason string }{
		{`{"ts":"2026-03-01 12:00:00","site":"ne`, ""},
		{`42`, ""},
		{`{"unrelated":true}`, "field"},
		{visit("03/04/2026", "news", 1, 1, 1), "layout"},
		{visit(now, "news", 1, -1, 1), "duration"},
		{visit(now, "news", 1, 1<<32, 1), "duration"},
		{visit(now, "news", 1, 1, 2), "sign"},
		// Only the third table fails on it, and it must stay out of all three.
		{`{"ts":"2026-03-01 12:00:00","site":"news","actor":{"id":1},"duration":50,"pages":0,"sign":1}`, "zero"},
	}
	onEachBroker(t, visits, func(t *testing.T, s *site) {
		for i, message := range bad {
			s.publish(message.payload, visit(now, "news", 100+i, 30, 1))
		}
		s.publish("", visit(now, "internal", 1, 1, 1))
		for range 2 { // A restart neither loses nor repeats an event.
			p := s.start()
			p.expectCounts(8, 8, 2)
			p.expect("SELECT visits, seconds FROM site_minutes", "8\t240")
			p.expect("SELECT count(), min(user) FROM open_visits", "8\t100")
			p.expect("SELECT count(), min(user) FROM long_visits", "8\t100")
			p.expect("SELECT pipeline, source, count(), max(offset) - min(offset) FROM system.dead_letters GROUP BY pipeline, source",
				"main\t"+s.topic+"\t8\t14")
			letters := strings.Split(p.query("SELECT payload, reason FROM system.dead_letters ORDER BY offset"), "\n")
			for i, want := range bad[:min(len(bad), len(letters))] {
				payload, reason, _ := strings.Cut(letters[i], "\t")
				if payload != want.payload || reason == "" || !strings.Contains(reason, want.reason) {
					t.Errorf("dead letter %d is %q, want %q with a reason that holds %q", i, letters[i], want.payload, want.reason)
				}
			}
			p.stop()
		}
	})
}

func TestIdenticalFlushesAllCount(t *testing.T) {
	onEachBroker(t, visits, func(_ *testing.T, s *site) {
		p := s.start()
		for n := range int64(3) {
			s.publish(visit("2026-03-01 12:00:00", "news", 1, 30, 1))
			p.expectCounts(n+1, 0, 0)
		}
		p.expect("SELECT visits, seconds FROM site_minutes", "3\t90")
		p.expect("SELECT count() FROM long_visits", "3")
	})
}
