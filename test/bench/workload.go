package main

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"strings"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// workload is a stream and the table that both sides build from it.
type workload struct {
	name     string
	stream   stream
	share    int64    // It takes one in so many of -events, where the full number would take too long.
	overNATS bool     // mergesink reads the events from NATS. The peer reads them from Kafka all the same.
	fields   []column // What both sides decode from an event.
	columns  []column // The table's.
	engine   string
	view     string // ClickHouse's query from its Kafka table, queue, to the table.
	times    string // ClickHouse's date_time_input_format.

	minRatio float64 // The least multiple of the peer's events per CPU-second that passes; 0 for any.
	queries  []query
	// piece selects from the merged table t what flush number $I of [unmergedParts] would hold.
	// $SECONDS is the time that each covers.
	piece string
}

// query is a dashboard's question to a table, $T.
type query struct {
	name, sql string
	maxRatio  float64 // The most of the peer's time on a merged table that passes.
}

// column is a field of an event or a column of a table.
type column struct {
	name, typ string
	from      string // The expression that mergesink fills a column with; empty for the field of its name.
}

// stream is a repeatable series of events.
type stream struct {
	name     string
	generate func(r *rand.Rand) iter.Seq[broker.Message] // Endless.
}

func workloads() []workload {
	ts := column{name: "ts", typ: "DateTime"}
	site := column{name: "site", typ: "UInt32"}
	country := column{name: "country", typ: "LowCardinality(String)"}
	user := column{name: "user_id", typ: "UInt64"}
	views := column{name: "views", typ: "UInt64"}
	clicks := column{name: "clicks", typ: "UInt64"}
	revenue := column{name: "revenue", typ: "Float64"}
	hit := []column{ts, site, country, user, {name: "url", typ: "String"}, views, clicks, revenue}
	state := []column{user, {name: "page_views", typ: "UInt32"}, {name: "duration", typ: "UInt32"}, {name: "sign", typ: "Int8"}}
	const second = "intDiv(toUInt32(%s) - toUInt32(toDateTime('2026-01-01 00:00:00')), $SECONDS) = $I"
	rollup := workload{
		name: "rollup", stream: stream{"hits", hits}, share: 1, times: "basic",
		fields:  []column{ts, site, country, views, clicks, revenue},
		columns: []column{site, country, {"minute", "DateTime", "toStartOfMinute(ts)"}, views, clicks, revenue},
		engine:  "SummingMergeTree PARTITION BY toYYYYMM(minute) ORDER BY (site, country, minute)",
		view: `SELECT site, country, toStartOfMinute(ts) AS minute, sum(views) AS views, sum(clicks) AS clicks,
			sum(revenue) AS revenue FROM queue GROUP BY site, country, minute`,
	}
	shuffled, nats := rollup, rollup
	shuffled.name, shuffled.stream, shuffled.share, shuffled.times = "shuffled", stream{"shuffled", shuffledHits}, 5, "best_effort"
	nats.name, nats.overNATS, nats.share = "nats", true, 5
	rollup.minRatio, rollup.piece = 10, "SELECT * FROM t WHERE "+fmt.Sprintf(second, "minute")
	rollup.queries = []query{
		{"one site by minute", "SELECT minute, sum(views) FROM $T WHERE site = 7 GROUP BY minute ORDER BY minute", 1},
		{"top sites", "SELECT site, sum(revenue) r FROM $T GROUP BY site ORDER BY r DESC LIMIT 10", 2},
	}
	return []workload{rollup, {
		name: "raw", stream: stream{"hits", hits}, share: 1, times: "basic", fields: hit, columns: hit,
		engine:   "MergeTree PARTITION BY toYYYYMM(ts) ORDER BY (site, ts)",
		view:     "SELECT * FROM queue",
		minRatio: 8,
		queries:  []query{{"by country", "SELECT country, count(), sum(revenue) FROM $T GROUP BY country", 2}},
		piece:    "SELECT * FROM t WHERE " + fmt.Sprintf(second, "ts"),
	}, {
		name: "states", stream: stream{"states", states}, share: 1, times: "basic", fields: state, columns: state,
		engine:   "CollapsingMergeTree(sign) ORDER BY user_id",
		view:     "SELECT * FROM queue",
		minRatio: 8,
		queries:  []query{{"current totals", "SELECT sum(sign), sum(sign * duration) FROM $T", 2}},
		// The first has every user. A twentieth of the stream changes 22 in 100, each by a cancel and a state.
		piece: `SELECT user_id, page_views, duration + $I, s FROM t ARRAY JOIN if($I = 0, [1], [-1, 1]) AS s
			WHERE $I = 0 OR intHash64(user_id * 20 + $I) % 100 < 22 ORDER BY user_id, s`,
	}, shuffled, nats}
}

func (w workload) ddl(table string) string {
	return fmt.Sprintf("CREATE TABLE %s (%s) ENGINE = %s", table, list(w.columns, column.declaration), w.engine)
}

func (c column) declaration() string { return c.name + " " + c.typ }

// list joins the texts of columns with commas, leaving out empty ones.
func list(columns []column, text func(column) string) string {
	var texts []string
	for _, c := range columns {
		if t := text(c); t != "" {
			texts = append(texts, t)
		}
	}
	return strings.Join(texts, ", ")
}
