package batcher

import (
	"fmt"
	"testing"
	"time"

	"github.com/mergesink/mergesink/consumer"
)

func deduping(key string, specs ...string) Config {
	return Config{Fields: fields(append(specs, "n UInt16")...), Dedupe: Dedupe{key, time.Minute}, Into: []Target{{DDL: plainTable("t", "n UInt16")}}}
}

func TestTheWindowRunsFromTheLastEventThatCounted(t *testing.T) {
	times := []int64{0, 0, 59_999, 60_000, 10, 119_999, 120_000, 500_000}
	for _, perCommit := range []int{1, 3, len(times)} {
		r := newRig(t, deduping("id", "id String"))
		for n, at := range times {
			if r.add(consumer.Message{Time: 1e12 + at, Value: fmt.Appendf(nil, `{"id":"a","n":%d}`, n)}); (n+1)%perCommit == 0 {
				r.restart()
			}
		}
		r.restart()
		r.expect("t", "0", "3", "6", "7")
		r.expectCounts(4, 0, 4)
	}
}

func TestEventsWithoutAnID(t *testing.T) {
	r := newRig(t, deduping("id", "id String"))
	r.commit(`{"id":"a","n":1}`, `{"n":2}`, `{"id":"","n":3}`, `{"id":"b","n":-1}`, `{"id":"b","n":4}`)
	r.expectDead(`field "id" is missing, and dedupe needs it`, "dedupe.key is empty", "-1 is outside")

	r.config = deduping("id", "id Nullable(String)")
	r.restart()
	r.commit(`{"id":"a","n":5}`, `{"n":6}`, `{"n":7}`, `{"id":null,"n":8}`)
	r.commit(`{"n":9}`)
	r.expect("t", "1", "4", "6", "7", "8", "9")
	r.expectCounts(6, 3, 1)
}

func TestIDsOfSeveralFields(t *testing.T) {
	r := newRig(t, deduping("(a, b)", "a String", "b String"))
	r.commit(`{"a":"x","b":"yz","n":1}`, `{"a":"xy","b":"z","n":2}`, `{"a":"x","b":"yz","n":3}`)
	r.config = deduping("(a, b)", "a String", "b Nullable(String)")
	r.restart()
	r.commit(`{"a":"xy","b":"z","n":4}`, `{"a":"x","n":5}`, `{"a":"x","n":6}`)
	r.expect("t", "1", "2", "5", "6")
}

func TestDedupeRemembersMoreIDsThanABatchHolds(t *testing.T) {
	config := deduping("n")
	config.Flush.Bytes = minFlushBytes
	r := newRig(t, config)
	var want []string
	for i := range 60 {
		list := make([]consumer.Message, 50)
		for j := range list {
			n := (i*50 + j) * 7 % 1000
			if list[j] = (consumer.Message{Time: 1e12, Value: fmt.Appendf(nil, `{"n":%d}`, n)}); len(want) < 1000 {
				want = append(want, fmt.Sprint(n))
			}
		}
		r.add(list...)
	}
	r.restart()
	r.expect("t", want...)
	r.expectCounts(1000, 0, 2000)
}

// A deletion's before-image holds either no ID, or that of the change before it.
func TestADeletionIsNeverARepeat(t *testing.T) {
	r := newRig(t, Config{
		Changes: Changes{Format: "debezium", State: "s"}, Dedupe: Dedupe{"event", time.Minute}, Into: []Target{{DDL: stateTable("id UInt8, event UInt8", "id")}},
	})
	for id := range 4 {
		r.commit(fmt.Sprintf(`{"after":{"id":%d,"event":%d},"op":"c"}`, id, 10+id))
	}
	r.commit(`{"before":{"id":0},"op":"d"}`, `{"before":{"id":1},"op":"d"}`, `{"before":{"id":2,"event":12},"op":"d"}`)
	r.expect("s", "3|13|1")
}

func TestAnUpdateThatMovesARowToAnotherKeyIsOneEvent(t *testing.T) {
	r := newRig(t, Config{
		Changes: Changes{Format: "debezium", State: "s"}, Dedupe: Dedupe{"event", time.Minute},
		Into: []Target{{DDL: stateTable("id UInt8, event UInt8", "id"), Where: "id != 9"}},
	})
	const move = `{"before":{"id":1,"event":10},"after":{"id":2,"event":11},"op":"u"}`
	r.commit(`{"after":{"id":1,"event":10},"op":"c"}`, move, `{"after":{"id":1,"event":12},"op":"c"}`)
	r.commit(move)
	r.expect("s", "1|12|1", "2|11|1")
	r.commit(`{"before":{"id":2,"event":11},"after":{"id":9,"event":13},"op":"u"}`)
	r.expect("s", "1|12|1")
	r.expectCounts(4, 0, 1)
}
