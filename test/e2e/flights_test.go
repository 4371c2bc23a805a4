//go:build real

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/cache"
	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/test/internal/broker"
)

const flightsTable = "CREATE TABLE origin_days (origin LowCardinality(String), day Date, flights UInt64, delay Int64, distance UInt64)" +
	" ENGINE = SummingMergeTree PARTITION BY toYYYYMM(day) ORDER BY (origin, day)"

const flightsConfig = `
tables:
  origin_days: {ddl: "` + flightsTable + `"}
pipelines:
  main:
    source: $SOURCE
    fields: {date: DateTime, origin: String, delay: Int32, distance: UInt32}
    flush: {interval: 20ms, rows: 1000}
    into:
      - table: origin_days
        select: {day: toDate(date), flights: 1}
`

// TestFlights rolls up 20,000 flights that the US Bureau of Transportation Statistics recorded.
func TestFlights(t *testing.T) {
	installed, err := cache.NPM(t.Context(), "vega-datasets", "3.2.1")
	check(t, err)
	file := filepath.Join(installed, "data", "flights-20k.json")
	queries := []string{
		"SELECT * FROM origin_days ORDER BY origin, day",
		"SELECT origin, sum(flights) AS n, sum(delay) / n FROM origin_days GROUP BY origin HAVING n > 100 ORDER BY n DESC, origin LIMIT 30",
		"SELECT day, sum(flights), max(delay) FROM origin_days WHERE origin IN ('ORD', 'ATL') AND day >= '2001-02-15' GROUP BY day ORDER BY day",
	}
	flights, answers := readFlights(t, file), askClickHouse(t, file, queries)

	onEachBroker(t, flightsConfig, func(t *testing.T, s *site) {
		p := s.start()
		s.send(flights)
		p.expectCounts(20000, 0, 0)
		p.expect("SELECT count(), sum(flights), count(DISTINCT origin), sum(delay) FROM origin_days", "6901\t20000\t220\t154078")
		p.expect("SELECT sum(flights), sum(delay) FROM origin_days WHERE origin = 'DFW'", "1103\t10462")
		for i, sql := range queries {
			sameLines(t, sql, p.query(sql), answers[i])
		}
	})
}

// readFlights returns each element of the file's array as a message, byte for byte.
func readFlights(t *testing.T, file string) []broker.Message {
	data, err := os.ReadFile(file)
	check(t, err)
	var flights []json.RawMessage
	check(t, json.Unmarshal(data, &flights))
	messages := make([]broker.Message, len(flights))
	for i, flight := range flights {
		messages[i] = broker.Message{Key: fmt.Append(nil, i), Value: flight}
	}
	return messages
}

// askClickHouse has ClickHouse build the same table from the file, and answer the queries.
func askClickHouse(t *testing.T, file string, queries []string) (answers []string) {
	session, err := clickhouse.Start(t.Context(), clickhouse.Options{Dir: t.TempDir()})
	check(t, err)
	defer session.Close()
	check(t, session.Exec("SET final = 1", flightsTable, fmt.Sprintf(`
		INSERT INTO origin_days SELECT origin, toDate(parseDateTimeBestEffort(date)), 1, delay, distance
		FROM file('%s', JSONEachRow, 'date String, origin String, delay Int32, distance UInt32')`, file)))
	for _, sql := range queries {
		answer, err := session.Query(sql)
		if err != nil || answer == "" {
			t.Fatalf("ClickHouse gave no rows for %s: %v", sql, err)
		}
		answers = append(answers, answer)
	}
	return answers
}
