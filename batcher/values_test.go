package batcher

import (
	"slices"
	"strings"
	"testing"
)

func TestAMappingRoundsToItsColumn(t *testing.T) {
	declared := fields("f Float64", "d Decimal(9, 4)", "w Decimal(38, 30)", "s String", "none Nullable(Float64)")
	const event = `{"f":1.15,"d":2.345,"w":-0.005,"s":"1.005"}`
	for _, c := range [][3]string{
		{"Decimal(12, 2)", "f * 3", "3.45"}, {"Decimal(12, 2)", "f * -3", "-3.45"}, {"Decimal(12, 1)", "f", "1.2"},
		{"Decimal(12, 2)", "f / 7", "0.16"}, {"Decimal(38, 2)", "toFloat32(f) * 3", "3.45"},
		{"Decimal(12, 2)", "d", "2.35"}, {"Decimal(12, 2)", "-d", "-2.35"}, {"Decimal(12, 1)", "d", "2.3"},
		{"Decimal(12, 2)", "w", "-0.01"}, {"Decimal(38, 1)", "w", "0"}, {"Decimal(12, 2)", "s", "1.01"},
		{"Nullable(Decimal(12, 2))", "toNullable(f * 3)", "3.45"}, {"Nullable(Decimal(12, 2))", "none", "NULL"},
		{"Array(Decimal(12, 2))", "[f * 3, -f * 3]", "[3.45,-3.45]"}, {"Map(String, Decimal(12, 2))", "map('a', d)", "{'a':2.35}"},
		{"Tuple(Decimal(12, 2), Decimal(12, 2))", "(f * 3, d)", "(3.45,2.35)"},
		{"Decimal(12, 2) DEFAULT 1.15 * 3", "none", "3.45"},
		{"UInt32", "f * 100", "115"}, {"Int32", "f * -100", "-115"},
		{"DateTime", "'20240301'", "2024-03-01 00:00:00"}, {"Nullable(Int8)", "substring(s, 9)", "NULL"},
		// Written casts cut, as in ClickHouse.
		{"Decimal(12, 2)", "toDecimal64(f, 2)", "1.14"}, {"Decimal(12, 2)", "CAST(d AS Decimal(12, 2))", "2.34"}, {"UInt32", "toUInt32(f * 100)", "114"},
		{"UInt32", "f", "!does not fit"}, {"Decimal(2, 1)", "d + toDecimal32('7.61', 2)", "!does not fit"}, {"Decimal(2, 1)", "f + 8.81", "!out of range"},
	} {
		t.Run(c[1]+" into "+c[0], func(t *testing.T) {
			into := Target{DDL: plainTable("t", "v "+c[0]), Select: []Assignment{{"v", c[1]}}}
			r := run(t, Config{Fields: declared, Into: []Target{into}}, messages(0, event))
			if reason, refused := strings.CutPrefix(c[2], "!"); refused {
				r.expectDead(t, reason)
			} else {
				r.expect(t, "t", c[2])
			}
		})
	}
}

func TestNumbersReadAsEarlyTimesAreCountedAndWarnedOf(t *testing.T) {
	declared := append(fields("ts DateTime", "all Array(DateTime64(3))", "n UInt8"), Field{Name: "set", Type: "DateTime", Unit: "s"})
	c := Config{Fields: declared, Into: []Target{{DDL: plainTable("t", "ts DateTime, all Array(DateTime64(3)), n UInt8, set DateTime")}}}
	stats, log := observe(t, c, repeat(`{"ts":"20513"}`, 3), []string{
		`{"ts":46082.5,"all":[20513,1772366400,-1]}`, `{"ts":20513,"n":999}`,
		`{"ts":0,"set":60}`, `{"ts":"1970-01-02"}`, `{"ts":20240301}`, `{"ts":94694400}`,
	})
	expectSuspects(t, stats, map[Suspect]uint64{{Name: "ts", Reason: "early_time"}: 4, {Name: "all", Reason: "early_time"}: 2})
	if strings.Count(log, "field=ts ") != 1 || !strings.Contains(log, "set the field's unit") {
		t.Errorf("logged %q", log)
	}

	c.Format.Name = "csv"
	stats, _ = observe(t, c, []string{"ts,n\n20513,1\n20513,1\n46082.5,1\n1772366400,1\n"})
	expectSuspects(t, stats, map[Suspect]uint64{{Name: "ts", Reason: "early_time"}: 3})
}

func TestAnInferredTimeKeepsTheChecksOfADate(t *testing.T) {
	events := messages(0, `{"day":20513}`, `{"day":46082.5}`, `{"day":"20260315"}`, `{"day":1772366400}`)
	months := Target{DDL: plainTable("t", "month Date"), Select: []Assignment{{"month", "toStartOfMonth(day)"}}}
	r := run(t, Config{Into: []Target{months}}, events)
	r.expect(t, "t", "2026-03-01", "2026-03-01")
	r.expectDead(t, "set the field's unit", "set the field's unit")

	r = run(t, Config{Into: []Target{{DDL: plainTable("t", "day Date")}, {DDL: plainTable("u", "day DateTime")}}}, events)
	r.expect(t, "t", "2026-03-15", "2026-03-01")
	r.expectDead(t, "set the field's unit", "set the field's unit")
}

func TestCheckWarnsOfAColumnThatCannotLeaveOutANull(t *testing.T) {
	const ddl = "CREATE TABLE t (k UInt8, low SimpleAggregateFunction(min, UInt8), last SimpleAggregateFunction(anyLast, UInt8)) ENGINE = AggregatingMergeTree ORDER BY k"
	warnings, err := Check(Config{Pipeline: "p", Fields: fields("k UInt8", "low Nullable(UInt8)", "last Nullable(UInt8)"), Into: []Target{{DDL: ddl}}})
	must(t, err)
	about := func(w ConfigError, text string) bool { return strings.Contains(w.Err.Error(), text) }
	if !slices.EqualFunc(warnings, []string{"SimpleAggregateFunction(anyLast, Nullable(UInt8))"}, about) {
		t.Errorf("the warnings are %v", warnings)
	}
}

func TestNumbersMappedToEarlyTimesAreCounted(t *testing.T) {
	into := Target{
		DDL:    plainTable("t", "ts DateTime, day Date, fine Nullable(DateTime64(3)), written DateTime, small UInt8"),
		Select: []Assignment{{"ts", "n"}, {"day", "n + 0"}, {"fine", "f"}, {"written", "toDateTime(n)"}},
	}
	c := Config{Fields: fields("n UInt32", "f Nullable(Float64)", "small UInt16"), Into: []Target{into}}
	stats, log := observe(t, c, []string{
		`{"n":20513,"f":46082.5}`, `{"n":20240301}`, `{"n":0,"f":0}`, `{"n":1772366400,"f":1772366400.5}`, `{"n":20513,"small":999}`,
	})
	expectSuspects(t, stats, map[Suspect]uint64{
		{Name: "n", Reason: "early_time"}: 2, {Name: "day", Reason: "early_time"}: 1, {Name: "f", Reason: "early_time"}: 1,
	})
	if !strings.Contains(log, "set the field's unit") {
		t.Errorf("logged %q", log)
	}
}

func TestALiteralInACellFollowsItsFieldsOptions(t *testing.T) {
	declared := []Field{{Name: "k", Type: "UInt8"}, {Name: "all", Type: "Array(DateTime)", Timezone: "Asia/Tokyo", Unit: "ms"}}
	c := Config{Fields: declared, Into: []Target{{DDL: plainTable("t", "k UInt8, all Array(DateTime)")}}}
	c.Format.Name = "csv"
	r := run(t, c, messages(0, "k,all\n1,\"['2026-03-01 12:00:00','86400000']\"\n2,['2026-02-30']\n"))
	r.expect(t, "t", "1|['2026-03-01 03:00:00','1970-01-02 00:00:00']")
	r.expectDead(t, "is or holds a value that")

	c.Fields = fields("all Array(DateTime)", "items Array(Tuple(price Float64, n UInt8))")
	c.Into = []Target{{DDL: plainTable("t", "all Array(DateTime), items Array(Tuple(price Float64, n UInt8))")}}
	stats, _ := observe(t, c, []string{"all,items\n['20513'],\"[(NULL,1),(2,1)]\"\n"})
	expectSuspects(t, stats, map[Suspect]uint64{{Name: "all", Reason: "early_time"}: 1, {Name: "items.price", Reason: "missing_inside"}: 1})
}

func TestALeapSecondKeepsItsDate(t *testing.T) {
	events := messages(0, `{"day":"2016-12-31 23:59:60"}`, `{"day":"2016-12-31T23:59:60Z"}`)
	run(t, Config{Into: []Target{{DDL: plainTable("t", "day Date")}}}, events).expect(t, "t", "2016-12-31", "2016-12-31")
}
