package main

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"strings"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// workload is a stream of events, and the table that mergesink and ClickHouse both build from it.
type workload struct {
	name   string
	stream stream
	// share divides the flag -events, for workloads in which the full number would take too long.
	share int64
	// overNATS makes mergesink read the events from NATS. ClickHouse still reads them from Kafka.
	overNATS bool
	// fields are decoded from each event, and columns are those of the table.
	fields  []column
	columns []column
	engine  string
	// view is the query of ClickHouse's materialized view, from its Kafka table, queue, to the table.
	view string
	// times is the value of ClickHouse's setting date_time_input_format.
	times string

	// minRatio is the target for our events per CPU-second, as a multiple of ClickHouse's. 0 means no target.
	minRatio float64
	queries  []query
	// piece is a query on the merged table t. It selects the rows that flush number $I of [unmergedParts] would
	// hold. $SECONDS stands for the time that each flush covers.
	piece string
}

// query is a query that a dashboard would send. $T stands for the table.
type query struct {
	name, sql string
	// maxRatio is the target for our time on a merged table, as a multiple of ClickHouse's.
	maxRatio float64
}

// column is a field of an event or a column of a table.
type column struct {
	name, typ string
	// from is the expression that mergesink fills a column with. If it is empty, the field of the same name is
	// used.
	from string
}

// stream is a repeatable series of events.
type stream struct {
	name string
	// generate yields the events without end.
	generate func(r *rand.Rand) iter.Seq[broker.Message]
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
		// The first part has every user. Each later part changes 22% of the users, as a twentieth of the
		// stream does, each with a cancel row and a state row.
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
