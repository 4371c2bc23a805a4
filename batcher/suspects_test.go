package batcher

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"
)

// observe delivers each list of messages in turn, and returns the counts and the log.
func observe(t *testing.T, c Config, deliveries ...[]string) (Stats, string) {
	t.Helper()
	var log strings.Builder
	c.Logger = slog.New(slog.NewTextHandler(&log, nil))
	b, offset := start(t, c, &recorder{}), 0
	for _, values := range deliveries {
		must(t, b.Add(t.Context(), messages(int64(offset), values...)))
		offset += len(values)
	}
	must(t, b.Close(t.Context()))
	return b.Stats(), log.String()
}

func repeat(value string, n int) []string { return slices.Repeat([]string{value}, n) }

func expectSuspects(t *testing.T, stats Stats, want map[Suspect]uint64) {
	t.Helper()
	if !maps.Equal(stats.Suspects, want) {
		t.Errorf("suspects are %v, want %v", stats.Suspects, want)
	}
}

func TestValuesMissingInsideAFieldAreCountedAndWarnedOf(t *testing.T) {
	c := Config{Into: []Target{{DDL: plainTable("t", "items Nested(price UInt32, n UInt8, note Nullable(String)), "+
		"at Tuple(lat Float64, lon Float64), sizes Array(UInt8), tags Map(String, UInt8), last UInt8")}}}
	const event = `{"items":[{"unit_price":5,"n":1},{"unit_price":6,"n":2}],"at":{"lat":1,"lng":2},"sizes":[1,null],"tags":{"a":null},"last":%d}`
	stats, log := observe(t, c, repeat(fmt.Sprintf(event, 1), 100), repeat(fmt.Sprintf(event, 999), 7), repeat(fmt.Sprintf(event, 1), 100))
	expectSuspects(t, stats, map[Suspect]uint64{
		{Name: "items.price", Reason: "missing_inside"}: 400, {Name: "at.lon", Reason: "missing_inside"}: 200,
		{Name: "sizes", Reason: "missing_inside"}: 200, {Name: "tags", Reason: "missing_inside"}: 200,
	})
	if d := stats.Defaulted; d["items.price"] != 400 || d["items.note"] != 400 || d["items.n"] != 0 {
		t.Errorf("defaulted %v", d)
	}
	if strings.Count(log, "field=items.price") != 1 || strings.Contains(log, "items.note") {
		t.Errorf("logged %q", log)
	}
}

func TestAMissingTimeIsWarnedOfWheneverItBeginsAndItsRowsCountAsExpired(t *testing.T) {
	c := Config{
		Fields: fields("ts DateTime", "n UInt8"),
		Into: []Target{{
			DDL:    "CREATE TABLE t (hour DateTime, n UInt64) ENGINE = SummingMergeTree ORDER BY hour TTL hour + INTERVAL 30 DAY",
			Select: []Assignment{{"hour", "toStartOfHour(ts)"}},
		}},
	}
	good := fmt.Sprintf(`{"ts":%d,"n":1}`, time.Now().Unix())
	stats, log := observe(t, c, repeat(good, 200), repeat(`{"n":1}`, 250), repeat(good, 5), append(repeat(`{"n":1}`, 250), good))
	expectSuspects(t, stats, map[Suspect]uint64{{Name: "ts", Reason: "missing"}: 500, {Table: "t", Reason: "expired"}: 500})
	if strings.Count(log, "field=ts") != 1 || strings.Count(log, "already expired") != 1 {
		t.Errorf("logged %q", log)
	}
}

func TestOnlyAKeyFieldThatNothingProvidesForIsASuspect(t *testing.T) {
	c := Config{
		Fields: append(fields("key UInt8", "part UInt8", "value UInt8", "filled UInt8", "lost Nullable(UInt8)", "handled Nullable(UInt8)", "n UInt8"),
			Field{Name: "given", Type: "UInt8", Default: "1"}),
		Into: []Target{{
			DDL: "CREATE TABLE t (key UInt8, part UInt8, value UInt8, filled UInt8 DEFAULT 2, lost UInt8, handled UInt8, given UInt8, n UInt8) " +
				"ENGINE = MergeTree PARTITION BY part ORDER BY (key, filled, lost, handled, given)",
			Select: []Assignment{{"handled", "ifNull(handled, 9)"}, {"lost", "lost + 1"}},
		}},
	}
	stats, _ := observe(t, c, repeat(`{"n":1}`, 3))
	expectSuspects(t, stats, map[Suspect]uint64{{Name: "key", Reason: "missing"}: 3, {Name: "part", Reason: "missing"}: 3, {Name: "lost", Reason: "missing"}: 3})
}

func TestASumThatWrapsInABatchIsCountedAndLogged(t *testing.T) {
	c := Config{
		Fields: fields("k UInt8", "a Int64", "b UInt64"),
		Into: []Target{{
			DDL: "CREATE TABLE t (k UInt8, a Int64, b UInt64, state AggregateFunction(sum, Int64), mean AggregateFunction(avg, UInt64), " +
				"some AggregateFunction(sumIf, Int64, UInt8), cents Decimal(18, 0), fine Int64) ENGINE = SummingMergeTree ORDER BY k",
			Select: []Assignment{{"state", "a"}, {"mean", "b"}, {"some", "(a, 1)"}, {"cents", "999999999999999999"}, {"fine", "if(a = 0, -1, 1)"}},
		}},
	}
	stats, log := observe(t, c, repeat(`{"k":1,"a":9223372036854775807,"b":9223372036854775808}`, 2), repeat(`{"k":1}`, 8))
	want := map[Suspect]uint64{}
	for _, name := range []string{"a", "b", "state", "mean", "some", "cents"} {
		want[Suspect{Table: "t", Name: name, Reason: "wrapped"}] = 1
		if !strings.Contains(log, "table=t column="+name+" ") {
			t.Errorf("column %s is not in the log %q", name, log)
		}
	}
	expectSuspects(t, stats, want)
}
