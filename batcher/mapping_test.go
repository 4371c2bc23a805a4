package batcher

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/ingest/chain"
)

func TestABadRowReachesNoTable(t *testing.T) {
	r := run(t, Config{Fields: fields("id UInt32", "n Int32", "sign Int8"), Into: []Target{
		{DDL: plainTable("every", "id UInt32"), Where: "id != 6"},
		{DDL: plainTable("ratios", "id UInt8, ratio Int32"), Where: "id NOT IN (3, 6)", Select: []Assignment{{"ratio", "intDiv(10, n)"}}},
		{DDL: "CREATE TABLE states (id UInt32, sign Int8) ENGINE = CollapsingMergeTree(sign) ORDER BY id", Where: "id != 6"},
	}}, messages(10,
		`{"id":1,"n":5,"sign":1}`+"\n"+`{"id":2,"n":0,"sign":1}`,
		`{"id":3,"n":0,"sign":-1}`, // This event's division is in a table that does not take the event.
		`{"id":4,"n":1}`,
		`{"id":300,"n":1,"sign":1}`,
		`{"id":6}`,
		``,
		`{"id":`,
	))
	r.expect(t, "every", "1", "3")
	r.expect(t, "ratios", "1|2")
	r.expect(t, "states", "1|1", "3|-1")
	r.expectDead(t, "|events|0|16|the row's JSON is cut off", "|10|table ratios, column ratio: ",
		`|12|table states: the sign "sign" is 0`, "|13|table ratios, column id: ")
	if dead := r.rows["system.dead_letters"][1]; !strings.HasPrefix(dead, "p|") || !strings.Contains(dead, `|{"id":2,"n":0,"sign":1}|`) {
		t.Errorf("dead letter %s", dead)
	}
	if got, want := r.counts(), (checkpoint.Counts{Consumed: 8, Applied: 2, DeadLettered: 4, Skipped: 2}); got != want {
		t.Errorf("counts %+v, want %+v", got, want)
	}
}

func TestChunksKeepOrder(t *testing.T) {
	var values, want []string
	for n := range 3 * chain.ChunkRows {
		values = append(values, fmt.Sprintf(`{"n":%d}`, n))
		if n%3 != 0 && n != 100 {
			want = append(want, fmt.Sprintf("%d|%d", n, n))
		}
	}
	r := run(t, Config{Into: []Target{{DDL: plainTable("t", "n Int32, _offset UInt64"), Where: "n % 3 != 0 AND intDiv(0, n - 100) = 0"}}}, messages(0, values...))
	r.expect(t, "t", want...)
	r.expectDead(t, "|100|table t, where: ")
}

func TestSumming(t *testing.T) {
	r := run(t, Config{Into: []Target{{
		DDL: `CREATE TABLE t (site UInt8, day Date, note String, views UInt8, cost Decimal(9, 1))
			ENGINE = SummingMergeTree PARTITION BY toYYYYMM(day) ORDER BY site`,
		Select: []Assignment{{"day", "toDate(ts)"}, {"views", "kind = 'view'"}},
	}}},
		messages(0, slices.Repeat([]string{`{"site":1,"ts":"2026/01/05 00:47","kind":"view","note":"first","cost":0.1}`}, 300)...),
		messages(300, `{"site":1,"ts":"2026-02-01","kind":"view"}`, `{"site":1,"ts":"2026-01-09","kind":"click","note":"later","cost":1}`),
	)
	r.expect(t, "t", "1|2026-01-05|first|300|31", "1|2026-02-01||1|0")
}

func TestDefaults(t *testing.T) {
	table := plainTable("t", "b UInt8 DEFAULT a + 1, a UInt8 DEFAULT 7, c Nullable(UInt8) DEFAULT 3, d UInt8 MATERIALIZED b * 2, e UInt8")
	batch := messages(0, `{"a":0,"b":0,"c":0}`, `{"a":1,"c":null}`, `{"a":null}`)
	r := run(t, Config{Into: []Target{{DDL: table, Select: []Assignment{{"e", "a + 10"}}}}}, batch)
	r.expect(t, "t", "0|0|0|0|10", "2|1|NULL|4|11", "8|7|3|16|17")

	declared := append(fields("a Nullable(UInt8)"), Field{Name: "b", Type: "UInt8", Default: "5"})
	r = &recorder{}
	b := start(t, Config{Fields: declared, Into: []Target{{DDL: table}}}, r)
	must(t, errors.Join(b.Add(t.Context(), batch), b.Close(t.Context())))
	r.expect(t, "t", "0|0|3|0|0", "5|1|3|10|0", "5|7|3|10|0")
	if got := b.Stats().Defaulted; got["a"] != 1 || got["b"] != 2 {
		t.Errorf("defaulted %v", got)
	}
}

func TestAnInferredDecimalHasTheMostDigits(t *testing.T) {
	r := run(t, Config{Into: []Target{{DDL: plainTable("t", "d Decimal(3, 1)")}, {DDL: plainTable("u", "d Decimal(30, 1)")}}},
		messages(0, `{"d":12.5}`, `{"d":123.5}`))
	r.expect(t, "t", "12.5")
	r.expect(t, "u", "12.5") // The other row does not fit t, and so reaches neither.
}

func TestMetadata(t *testing.T) {
	batch := messages(41, `{"unused":"not a number"} {"unused":1}`)
	batch.Position.Partition = 3
	m := &batch.Messages[0]
	m.Key, m.Subject, m.Time = []byte("k"), "a.b", 1772366400123
	m.AddHeader("trace", "x1")
	r := run(t, Config{Fields: fields("unused UInt8"), Into: []Target{{
		DDL: plainTable("t", `_topic String, _partition UInt8, _offset UInt64, _key String, _subject String,
			_timestamp DateTime, _timestamp_ms DateTime64(3), trace String`),
		Select: []Assignment{{"trace", "_headers['trace']"}},
	}}}, batch)
	const want = "events|3|41|k|a.b|2026-03-01 12:00:00|2026-03-01 12:00:00.123|x1"
	r.expect(t, "t", want, want)
}

func TestNested(t *testing.T) {
	const nested = "items Nested(sku String, n UInt8)"
	for _, declared := range [][]Field{nil, fields(nested)} {
		r := run(t, Config{Fields: declared, Into: []Target{{DDL: plainTable("t", nested)}}},
			messages(0, `{"items":[{"sku":"a","n":1},{"sku":"b"}]}`, `{"items.sku":["a"],"items.n":[]}`))
		r.expect(t, "t", "['a','b']|[1,0]")
		r.expectDead(t, "equal lengths")
	}
}

func TestLongPayloadsAreCut(t *testing.T) {
	r := run(t, Config{Into: []Target{{DDL: plainTable("t", "n UInt8")}}}, messages(0, strings.Repeat("x", chain.MaxPayload+5)))
	r.expectDead(t, "(the payload is the first 67108864 of 67108869 bytes)|"+strings.Repeat("x", chain.MaxPayload))
}

func TestCheck(t *testing.T) {
	table := plainTable("t", "site UInt32, views UInt64, twice UInt64 MATERIALIZED views * 2")
	both := fields("site UInt32", "views UInt64")
	into := func(where string, selected ...Assignment) []Target {
		return []Target{{DDL: table, Where: where, Select: selected}}
	}
	for _, c := range []struct {
		config Config
		want   string
	}{
		{Config{}, "into: the pipeline fills no table"},
		{Config{Into: []Target{{DDL: "CREATE"}}}, "into.0.table: "},
		{Config{Into: into(""), Flush: Flush{Bytes: 24}}, "flush.bytes: 24 bytes is below the least of 1KiB"},
		{Config{Into: into(""), Fields: fields("site Uint322")}, "fields.site.type: "},
		{Config{Into: into(""), Fields: []Field{{Name: "site", Type: "UInt8", Unit: "ms"}}}, "fields.site.unit: unit applies only to"},
		{Config{Into: into("sitte = 1"), Fields: both}, `into.0.where: unknown field "sitte"; did you mean "site"?`},
		{Config{Into: into("site =")}, "into.0.where: "},
		{Config{Into: into("toString(site)")}, "into.0.where: "},
		{Config{Into: into("", Assignment{"veiws", "1"})}, `into.0.select.veiws: table t has no column "veiws"; did you mean "views"?`},
		{Config{Into: into("", Assignment{"twice", "1"})}, `into.0.select.twice: table t computes column "twice" itself`},
		{Config{Into: into("", Assignment{"views", "amount * 2"})}, `declare the pipeline's fields, with a type for "amount"`},
		{Config{Into: into("", Assignment{"views", "[1]"})}, "into.0.select.views: column views of table t: "},
		{Config{Into: append(into(""), Target{DDL: plainTable("u", "site String")})}, `field "site" fills columns of types UInt32 and String`},
		{Config{Into: into(""), Fields: fields("site UInt32", "view UInt64")},
			`warning: into.0.table: column views of table t matches no field, so it will always hold its default; did you mean "view"?`},
		{Config{Into: into("", Assignment{"views", "sitte"})}, `warning: into.0.select.views: sitte is taken to be a field`},
		{Config{Into: into("views > 0", Assignment{"views", "site"})}, `warning: into.0.where: views here is a field of the messages`},
		{Config{Into: append(into(""), Target{DDL: plainTable("u", "site Int8")})}, ""},
	} {
		warnings, err := Check(c.config)
		got := ""
		if located, ok := errors.AsType[*ConfigError](err); ok {
			got = located.Error()
		} else if len(warnings) > 0 {
			got = "warning: " + warnings[0].Error()
		}
		if !strings.Contains(got, c.want) || (got == "") != (c.want == "") || strings.HasPrefix(got, "warning") != strings.HasPrefix(c.want, "warning") {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
