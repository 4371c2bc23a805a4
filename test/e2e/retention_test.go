package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/test/internal/broker"
)

const retentionConfig = `
tables:
  raw:
    engine: MergeTree
    columns: {id: UInt64, ts: DateTime}
    partition_by: id % 3 = 0
    order_by: [id]
    ttl: ts + INTERVAL 7 DAY
    settings: {merge_with_ttl_timeout: 0}
  totals:
    engine: SummingMergeTree
    columns: {day: Date, events: UInt64}
    order_by: [day]
    ttl: day + INTERVAL 5 YEAR
pipelines:
  main:
    source: $SOURCE
    fields: {id: UInt64, ts: DateTime}
    flush: {interval: 20ms}
    into:
      - table: raw
      - table: totals
        select: {day: toDate(ts), events: 1}
`

// Of every three events, one is past the raw table's TTL and fills parts of its own, one is past
// it and shares parts, and one is fresh.
func TestRetentionUnderLoadAndAcrossAKill(t *testing.T) {
	t.Parallel()
	s := newSite(t, broker.Kinds()[0], retentionConfig)
	const rounds, each = 12, 1500
	now, p := time.Now().Unix(), s.start()
	for round := range rounds {
		var messages []broker.Message
		for id := round * each; id < (round+1)*each; id++ {
			age := []int64{30, 8, 0}[id%3] * 24 * 3600
			messages = append(messages, broker.Message{Key: []byte(strconv.Itoa(id)), Value: fmt.Appendf(nil, `{"id":%d,"ts":%d}`, id, now-age)})
		}
		s.send(messages)
		if round%4 == 3 {
			p.Kill()
			p = s.start()
		}
		p.committed(int64(round*each + 1))
		p.expect("SELECT countIf(id % 3 != 2), count() = (SELECT sum(events) FROM totals WHERE day > today() - 3) FROM raw", "0\t1")
	}
	p.expectCounts(rounds*each, 0, 0)
	fresh := strconv.Itoa(rounds * each / 3)
	p.eventually("the expired rows to leave the disk", func() bool {
		return strings.TrimSpace(p.query("SELECT sum(rows) FROM system.parts WHERE table = 'raw'")) == fresh
	})
	p.expect("SELECT count(), uniqExact(id) FROM raw", fresh+"\t"+fresh)
	p.expect("SELECT sum(events) FROM totals", strconv.Itoa(rounds*each))
	p.stop()
}
