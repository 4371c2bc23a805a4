package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/test/internal/broker"
)

const payments = `
tables:
  sums:
    engine: SummingMergeTree
    columns: {id: UInt64, minute: DateTime, price: "Decimal(9, 1)"}
    order_by: [id, minute]
  states:
    engine: CollapsingMergeTree(sign)
    columns: {id: UInt64, sign: Int8}
    order_by: [id]
pipelines:
  main:
    source: $SOURCE
    fields: {id: UInt64, ts: DateTime, price: "Decimal(9, 1)", kind: String, sign: Int8}
    flush: {interval: 20ms}
    into:
      - {table: sums, where: kind = '', select: {minute: toStartOfMinute(ts)}}
      - {table: states, where: kind = 'state'}
`

func paymentsSite(t *testing.T) *site {
	t.Parallel()
	return newSite(t, broker.Kinds()[0], payments)
}

func TestTimesLargeKeysAndDecimalsStayExact(t *testing.T) {
	s := paymentsSite(t)
	var rows []string
	for _, ts := range []string{
		`"2026-03-01T12:00:00Z"`, `"2026-03-01T14:00:00+02:00"`, `"2026-03-01T14:00:00+0200"`, `"2026-03-01 12:00:00"`, `"2026/03/01 12:00"`,
		`"2026-03-01T12:00:00.123456789Z"`, `1772366400`, `"1772366400123"`, `1772366400123456`, `"1772366400123456789"`,
	} {
		rows = append(rows, `{"id":9007199254740993,"price":0.1,"ts":`+ts+`}`)
	}
	s.publish(append(rows, `{"id":9007199254740992,"price":5,"ts":0}`)...)
	p := s.start()
	p.expectCounts(11, 0, 0)
	p.expect("SELECT *, price = 1 FROM sums WHERE id = 9007199254740993", "9007199254740993\t2026-03-01 12:00:00\t1\t1")
	expectTexts(t, p.query("SELECT max(id) FROM sums FORMAT JSONEachRow"), "9007199254740993")
}

func TestRunsOfBadRowsAndOfEmptyMessages(t *testing.T) {
	s := paymentsSite(t)
	const good = `{"id":1,"price":1}`
	var bad []string
	for i := range 5000 {
		bad = append(bad, fmt.Sprintf(`{"id":-%d}`, i+1))
	}
	s.publish(slices.Concat([]string{good, `{"kind":"\u12"}`, good, strings.Repeat("[", 10_000), good}, bad, []string{good})...)
	for round := range int64(2) {
		p := s.start()
		p.expectCounts(4, 5002, 3*round)
		s.publish("", "null", "")
		p.expectCounts(4, 5002, 3*round+3)
		p.expect("SELECT price FROM sums", "4")
		p.expect(`SELECT count(), count(DISTINCT offset), count(DISTINCT payload), countIf(reason LIKE 'field "id": %') FROM system.dead_letters`, "5002\t5002\t5002\t5000")
		p.stop()
	}
}

func TestBadAndUnbalancedSigns(t *testing.T) {
	s := paymentsSite(t)
	state := func(id int, sign string) string { return fmt.Sprintf(`{"kind":"state","id":%d,"sign":%s}`, id, sign) }
	s.publish(state(1, "0"), state(1, "2"), state(1, "257"), state(1, "null"), `{"kind":"state","id":1}`,
		state(777, "1"), state(777, "1"), state(888, "1"), state(888, "1"), state(999, "-1"))
	p := s.start()
	p.expectCounts(5, 5, 0)
	p.expect("SELECT count() FROM system.dead_letters WHERE reason LIKE '%sign%'", "5")
	p.expect("OPTIMIZE TABLE states FINAL")
	p.expect("SELECT * FROM states ORDER BY id", "777\t1", "888\t1")
	expectTexts(t, p.get("/metrics"), "\nmergesink_table_unbalanced_keys_total{table=\"states\"} 2\n", "\nmergesink_table_unmatched_cancels{table=\"states\"} 1\n")
	p.stop()
	if expectTexts(t, p.Log(), "states and cancels differ by two or more", "777"); strings.Count(p.Log(), "differ by two") != 1 {
		t.Error("the second key was logged too")
	}
}
