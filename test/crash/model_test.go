package crash

import (
	"fmt"
	"maps"
	"slices"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
)

const sourcePartitions = 3

// workload is a pipeline into the tables below, its endless stream, and a model of the two.
type workload struct {
	pipeline func(alters int) batcher.Config
	message  func(partition int32, offset int64) consumer.Message
	expected func(next [sourcePartitions]int64) (map[string][]row, checkpoint.Counts)
}

var plain = workload{pipeline: pipeline, expected: expected, message: func(partition int32, offset int64) consumer.Message {
	value, _ := messageAt(partition, offset)
	return consumer.Message{Value: value}
}}

// ddl returns the five tables of the pipeline, after the given number of ALTERs of "sums".
func ddl(alters int) []string {
	added, key := "", ""
	for i := range alters {
		added, key = added+fmt.Sprintf(", extra%d UInt8", i), key+fmt.Sprintf(", extra%d", i)
	}
	return []string{
		"CREATE TABLE sums (k UInt64, v Int64" + added + ") ENGINE = SummingMergeTree(v) PRIMARY KEY k ORDER BY (k" + key + ") SETTINGS index_granularity = 2",
		"CREATE TABLE raw (id UInt64, k UInt64, v Int64) ENGINE = MergeTree PARTITION BY k % 2 ORDER BY k SETTINGS index_granularity = 8",
		"CREATE TABLE states (k UInt64, v Int64, sign Int8) ENGINE = CollapsingMergeTree(sign) ORDER BY k",
		"CREATE TABLE live (k UInt64, v Int64) ENGINE = SummingMergeTree ORDER BY k",
		"CREATE TABLE cancels (k UInt64, v Int64) ENGINE = SummingMergeTree ORDER BY k",
	}
}

func pipeline(alters int) batcher.Config {
	tables := ddl(alters)
	return batcher.Config{
		Pipeline: "p",
		Fields:   []batcher.Field{{Name: "id", Type: "UInt64"}, {Name: "k", Type: "UInt64"}, {Name: "v", Type: "Int64"}, {Name: "sign", Type: "Int8"}},
		Into: []batcher.Target{
			{DDL: tables[0]},
			{DDL: tables[1]},
			{DDL: tables[2]},
			{DDL: tables[3], Select: []batcher.Assignment{{Column: "v", Expr: "v * sign"}}},
			{DDL: tables[4], Where: "sign < 0"},
		},
	}
}

type event struct{ id, k, v, sign int64 }

// messageAt returns the message at any place in the endless stream, and its event if it is a good one.
// Each partition has its own keys, whose states and cancels alternate.
func messageAt(partition int32, offset int64) ([]byte, *event) {
	switch offset % 11 {
	case 4:
		return nil, nil
	case 9:
		return []byte(`{"k": "cut off`), nil
	}
	const keys = 4
	n := offset - (offset+6)/11 - (offset+1)/11
	e := event{id: offset*sourcePartitions + int64(partition), k: int64(partition)*keys + n%keys, v: 1 + n/keys/2, sign: 1 - n/keys%2*2}
	return fmt.Appendf(nil, `{"id":%d,"k":%d,"v":%d,"sign":%d}`, e.id, e.k, e.v, e.sign), &e
}

// columnsOf names what is compared of each table.
var columnsOf = map[string][]string{
	"raw": {"id", "k", "v"}, "sums": {"k", "v"}, "states": {"k", "v"}, "live": {"k", "v"}, "cancels": {"k", "v"},
	"system.dead_letters": {"partition", "offset"},
}

// row is up to three columns of a table.
type row [3]int64

// expected returns the sorted rows of each table and the counts, after the messages before next.
func expected(next [sourcePartitions]int64) (tables map[string][]row, counts checkpoint.Counts) {
	tables = map[string][]row{}
	totals := map[string]map[int64]int64{"sums": {}, "states": {}, "live": {}, "cancels": {}}
	for partition, end := range next {
		for offset := range end {
			counts.Consumed++
			message, e := messageAt(int32(partition), offset)
			switch {
			case message == nil:
				counts.Skipped++
			case e == nil:
				counts.DeadLettered++
				tables["system.dead_letters"] = append(tables["system.dead_letters"], row{int64(partition), offset})
			default:
				counts.Applied++
				tables["raw"] = append(tables["raw"], row{e.id, e.k, e.v})
				totals["sums"][e.k] += e.v
				totals["live"][e.k] += e.v * e.sign
				if totals["states"][e.k] = e.v; e.sign < 0 {
					totals["states"][e.k] = 0
					totals["cancels"][e.k] += e.v
				}
			}
		}
	}
	addTotals(tables, totals)
	return tables, counts
}

// addTotals gives the tables a row for each total but zero, and sorts them all.
func addTotals(tables map[string][]row, totals map[string]map[int64]int64) {
	for name, byKey := range totals {
		for k, v := range byKey {
			if v != 0 {
				tables[name] = append(tables[name], row{k, v})
			}
		}
	}
	for rows := range maps.Values(tables) {
		sortRows(rows)
	}
}

func sortRows(rows []row) {
	slices.SortFunc(rows, func(a, b row) int { return slices.Compare(a[:], b[:]) })
}
