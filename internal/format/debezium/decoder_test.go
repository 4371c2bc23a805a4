package debezium_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/format/debezium"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func debeziumOf(t testing.TB, key []int, fields ...decode.Field) decode.Changes {
	t.Helper()
	d, err := debezium.New(decodetest.JSON(t, fields...), fields, key)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func event(op, before, after string) string {
	return fmt.Sprintf(`{"before":%s,"after":%s,"source":{"connector":"postgresql"},"op":%q,"ts_ms":1}`, before, after, op)
}

func wrapped(columns, payload string) string {
	return `{"schema":{"type":"struct","fields":[{"type":"struct","fields":[` + columns + `],"field":"after"}]},"payload":` + payload + `}`
}

const unavailable = `"__debezium_unavailable_value"`

func TestDebeziumOperations(t *testing.T) {
	fields := []decode.Field{decodetest.Field(t, "id UInt8"), decodetest.Field(t, "n Int8"), decodetest.Field(t, "s String")}
	stateful, stateless := debeziumOf(t, []int{0}, fields...), debeziumOf(t, nil, fields...)
	const key, old, row, fix = `{"id":1}`, `{"id":1,"n":2,"s":"a"}`, `{"id":1,"n":3,"s":"b"}`, "!REPLICA IDENTITY FULL on the source table, or set changes.state"
	const gap, zeros = `{"id":1,"n":3,"s":` + unavailable + `}`, `{"id":1,"n":0,"s":""}`
	create := event("c", "null", row)
	for _, c := range [][4]string{
		{key, create, "+1|3|b", "+1|3|b"},
		{"", event("r", "null", row), "+1|3|b", "+1|3|b"},
		{key, event("u", old, row), "+1|3|b", "<1|2|a;+1|3|b"},
		{key, event("u", "null", row), "+1|3|b", fix},
		{key, event("u", key, row), "+1|3|b", fix},
		{key, event("u", zeros, row), "+1|3|b", fix},
		{key, event("u", `{"id":1,"n":2}`, row), "+1|3|b", fix},
		{key, event("u", `{"id":9,"n":2,"s":"a"}`, row), "<9|0|;+1|3|b", "<9|2|a;+1|3|b"},
		{key, event("u", `{"id":9,"n":2,"s":null}`, `{"id":1,"s":`+unavailable+`,"n":999}`), "!range of Int8", "!range of Int8"},
		{key, event("u", old, gap), "+1|3|?", "<1|2|a;+1|3|a"},
		{key, event("u", gap, gap), "+1|3|?", fix},
		{key, event("u", `{"id":1,"n":2,"s":null}`, gap), "+1|3|?", fix},
		{key, event("c", "null", gap), "+1|3|?", fix},
		{key, event("d", old, "null"), "-1|0|", "-1|2|a"},
		{key, event("d", zeros, "null"), "-1|0|", fix},
		{"", event("d", zeros, "null"), "-1|0|", fix},
		{"", event("d", key, "null"), "-1|0|", fix},
		{key, strings.Replace(event("d", zeros, "null"), "postgresql", "mysql", 1), "-1|0|", "-1|0|"},
		{key, wrapped(`{"type":"string","default":"new","field":"s"}`, event("d", `{"id":1,"n":0,"s":"new"}`, "null")), "-1|0|", fix},
		{key, event("d", `{"id":1,"n":"bad","s":"a"}`, "null"), "-1|0|", "!not a number"},
		{key, event("d", "null", "null"), "-1|0|", fix},
		{"", event("d", "null", "null"), "!names no row", fix},
		{key, "", "-1|0|", ""},
		{"1", "null", "-1|0|", ""},
		{`{"schema":{"type":"struct"},"payload":{"id":4}}`, `{"schema":null,"payload":null}`, "-4|0|", ""},
		{`{"id":`, "", "!the message's key: it is not valid JSON", ""},
		{"", "", "", ""},
		{"", event("t", "null", "null"), "!was truncated", "!take a new snapshot"},
		{"", `{"op":"m","message":{}}`, "", ""},
		{"", `{"ts_ms":1}`, "", ""},
		{"", `{"source":{},"ddl":"DROP TABLE t"}`, "", ""},
		{"", wrapped("", `{"status":"END","id":"1","event_count":2}`), "", ""},
		{"", `{"id":1,"ts_ms":1,"status":"END"}`, "!ExtractNewRecordState", "!format: upsert"},
		{"", event("x", "null", row), `!"op" is "x"`, `!"op" is "x"`},
		{"", event("c", "null", "null"), `!no row in "after"`, `!no row in "after"`},
		{"", event("c", "null", `{"other":1}`), "!none of the pipeline's fields", "!none of the pipeline's fields"},
		{"", `{"schema":{"fields":1},"payload":` + create + `}`, "!Kafka Connect", "!Kafka Connect"},
		{"", create + "\n{\"op\":\n" + event("d", old, "null") + "\n", "+1|3|b;-1|0|;!cut off", "+1|3|b;-1|2|a;!cut off"},
		{"", "[" + create + ", " + wrapped("", create) + "]", "+1|3|b;+1|3|b", "+1|3|b;+1|3|b"},
	} {
		decodetest.ExpectChange(t, stateful, c[0], c[1], c[2])
		decodetest.ExpectChange(t, stateless, c[0], c[1], c[3])
	}
	decodetest.ExpectChange(t, debeziumOf(t, nil, fields[0]), key, event("d", key, "null"), "-1") // The table is all key.
}

func TestDebeziumOriginsAreEnvelopes(t *testing.T) {
	d := debeziumOf(t, nil, decodetest.Field(t, "a UInt8"), decodetest.Field(t, "b UInt8"))
	good, bad := wrapped("", event("u", `{"a":1,"b":1}`, `{"a":1,"b":2}`)), event("u", "null", `{"a":1}`)
	decodetest.DecodeChange(t, d, "", good+"\n"+bad+"\n")
	if r := d.Rows(); len(r.Origins) != 2 || string(r.Origins[0].Text) != good || string(r.Origins[1].Text) != good || string(r.Rejects[0].Text) != bad {
		t.Errorf("the origins are %v, and the rejects %v", r.Origins, r.Rejects)
	}
}

func TestDebeziumValues(t *testing.T) {
	const decimal = `"type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"}`
	named := func(name string) string { return `"type":"int64","name":"io.debezium.` + name + `"` }
	for _, c := range []struct {
		typ, schema, value, want string
		options                  decode.Field
	}{
		{typ: "Decimal(9, 2)", schema: decimal, value: `"BBo="`, want: "+10.5"},
		{typ: "Decimal(9, 2)", schema: decimal, value: `"1234"`, want: "+-26588.24"},
		{typ: "Decimal(9, 2)", schema: decimal, value: `12.5`, want: "+12.5"},
		{typ: "Decimal(38, 2)", schema: decimal, value: `"/wAAAAAAAAAA"`, want: "+-184467440737095516.16"},
		{typ: "String", schema: decimal, value: `"+w=="`, want: "+-0.05"},
		{typ: "Decimal(9, 1)", schema: decimal, value: `"+w=="`, want: "!is -0.05, which has more digits"},
		{typ: "Float64", schema: decimal, value: `"` + strings.Repeat("AAAA", 200) + `"`, want: "!over 512 bytes"},
		{typ: "Array(Float64)", schema: `"type":"array","items":{` + decimal + `}`, value: `["BBo=",null]`, want: "+[10.5,0]"},
		{typ: "Decimal(9, 2)", schema: `"type":"string"`, value: `"1234"`, want: "+1234"},
		{typ: "Decimal(9, 2)", value: `"BBo="`, want: "!scale is not known"},
		{typ: "Decimal(9, 2)", value: `"1234"`, want: "!such as scale: 2"},
		{typ: "Int64", value: `"1234"`, want: "!scale is not known"},
		{typ: "Decimal(9, 2)", value: `"12.5"`, want: "+12.5"},
		{typ: "Decimal(9, 2)", value: `"1234"`, options: decode.Field{Scale: "text"}, want: "+1234"},
		{typ: "Decimal(9, 3)", value: `"1234"`, options: decode.Field{Scale: "3"}, want: "+-2658.824"},
		{typ: "Int64", value: `"AQ=="`, options: decode.Field{Scale: "-2"}, want: "+100"},
		{typ: "Decimal(9, 3)", value: `{"scale":3,"value":"BGU="}`, want: "+1.125"},
		{typ: "Decimal(9, 3)", value: `{"scale":99999999,"value":"BGU="}`, want: "!scale past 1000"},
		{typ: "Decimal(9, 3)", value: `{"value":"BGU="}`, want: "!not a number"},
		{typ: "Date", value: `20513`, want: "+2026-03-01"},
		{typ: "Date32", value: `-1`, want: "+1969-12-31"},
		{typ: "Date32", value: `-2147472000`, want: "!unit"},
		{typ: "DateTime", schema: named("time.Date"), value: `1`, want: "+1970-01-02 00:00:00"},
		{typ: "DateTime64(3)", schema: named("time.Timestamp"), value: `-1`, want: "+1969-12-31 23:59:59.999"},
		{typ: "DateTime64(6)", schema: named("time.MicroTimestamp"), value: `1`, want: "+1970-01-01 00:00:00.000001"},
		{typ: "DateTime64(9)", schema: named("time.NanoTimestamp"), value: `1`, want: "+1970-01-01 00:00:00.000000001"},
		{typ: "DateTime", schema: named("time.Timestamp"), value: `7200000`, options: decode.Field{Timezone: "Europe/Berlin"}, want: "+1970-01-01 01:00:00"},
		{typ: "DateTime", value: `1772323200000001`, want: "+2026-03-01 00:00:00"},
		{typ: "DateTime", value: `20513`, want: "!set the field's unit"},
		{typ: "DateTime64(3)", value: `-1`, options: decode.Field{Unit: "ms"}, want: "+1969-12-31 23:59:59.999"},
		{typ: "DateTime", value: `"2026-03-01T02:00:00.5+02:00"`, want: "+2026-03-01 00:00:00"},
		{typ: "String", value: `"__debezium"`, want: "+__debezium"},
		{typ: "String", value: `"X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="`, want: "+?"},
		{typ: "Array(String)", value: "[\n " + unavailable + "\n]", want: "+?[]"},
		{typ: "Array(String)", value: "[" + unavailable + `,"a"]`, want: "+['__debezium_unavailable_value','a']"},
		{typ: "Map(String, String)", value: "{" + unavailable + ": " + unavailable + "}", want: "+?{}"},
		{typ: "String", value: "{" + unavailable + ":" + unavailable + "}", options: decode.Field{Path: "v.k"}, want: "+?"},
		{typ: "String", value: `{"k":"x"}`, options: decode.Field{Path: "v.k"}, want: "+x"},
		{typ: "String", value: `"x"`, options: decode.Field{Path: "v.k"}, want: "!is not an object"},
	} {
		f, message := c.options, event("c", "null", `{"v":`+c.value+`}`)
		if f.Name, f.Type = "v", decodetest.Field(t, "v "+c.typ).Type; c.schema != "" {
			message = wrapped(`{`+c.schema+`,"field":"v"}`, message)
		}
		decodetest.ExpectChange(t, debeziumOf(t, []int{}, f), "", message, c.want)
	}
}

func decimalOfScale(scale int, payload string) string {
	return wrapped(fmt.Sprintf(`{"type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"%d"},"field":"v"}`, scale), payload)
}

func TestDebeziumFollowsSchemas(t *testing.T) {
	d, one := debeziumOf(t, nil, decodetest.Field(t, "v String")), event("c", "null", `{"v":"AQ=="}`)
	for i := range 3 * debezium.KeptSchemas {
		zeros := i % (debezium.KeptSchemas + 5)
		decodetest.ExpectChange(t, d, "", decimalOfScale(zeros+1, one), "+0."+strings.Repeat("0", zeros)+"1")
		decodetest.ExpectChange(t, d, "", one, "+AQ==")
	}
}

// framed is a binary format whose messages are a zero byte and JSON.
type framed struct {
	decode.Decoder
	outage error
}

func (f *framed) AppendJSON(dst, message []byte) ([]byte, error) {
	if message[0] != 0 {
		return dst, decode.BadMessage(errors.New("no frame"))
	}
	return append(dst, message[1:]...), f.outage
}

func TestDebeziumTranscodes(t *testing.T) {
	fields := []decode.Field{decodetest.Field(t, "v Decimal(9, 2)")}
	values, message := &framed{Decoder: decodetest.JSON(t, fields...)}, "\x00"+event("c", "null", `{"v":"1234"}`)
	if _, err := debezium.New(struct{ decode.Decoder }{values}, fields, nil); err == nil {
		t.Error("a format that is neither JSON nor transcoded was taken")
	}
	d, err := debezium.New(values, fields, []int{0})
	if err != nil {
		t.Fatal(err)
	}
	decodetest.ExpectChange(t, d, `{"v":"1234"}`, "", "-1234")
	decodetest.ExpectChange(t, d, "", "{}", "!no frame")
	if decodetest.ExpectChange(t, d, "", message, "+1234"); string(d.Rows().Origins[0].Text) != message {
		t.Errorf("the origin is %q", d.Rows().Origins[0].Text)
	}
	values.outage = errors.New("the registry is down")
	if err := d.DecodeChange(nil, []byte(message), 0); !errors.Is(err, values.outage) || len(d.Rows().Rejects) > 0 {
		t.Errorf("an outage gave %v and the rejects %v", err, d.Rows().Rejects)
	}
}

func usualUpdate(t testing.TB, key []int) func() {
	d := debeziumOf(t, key, decodetest.Field(t, "id UInt32"), decodetest.Field(t, "v Decimal(9, 2)"), decodetest.Field(t, "day Date"), decodetest.Field(t, "s String"))
	message := []byte(decimalOfScale(2, event("u", `{"id":1,"v":"BBo=","day":20513,"s":"a"}`, `{"id":1,"v":"BBs=","day":20513,"s":"b"}`)))
	messageKey := []byte(`{"schema":{"type":"struct"},"payload":{"id":1}}`)
	return func() {
		d.Rows().Reset()
		if err := d.DecodeChange(messageKey, message, 0); err != nil || d.Rows().Block.Rows == 0 {
			t.Fatal(err, d.Rows().Rejects)
		}
	}
}

func TestDebeziumDoesNotAllocate(t *testing.T) {
	for _, key := range [][]int{nil, {0}} {
		if n := testing.AllocsPerRun(100, usualUpdate(t, key)); n > 0 {
			t.Errorf("with the key %v, an update makes %v allocations", key, n)
		}
	}
}

func BenchmarkDebezium(b *testing.B) {
	update := usualUpdate(b, []int{0})
	for b.Loop() {
		update()
	}
}

func FuzzDebezium(f *testing.F) {
	f.Add(`{"id":1}`, decimalOfScale(2, event("u", `{"id":2,"v":"BBo=","m":{"a":[1]}}`, `{"id":1,"v":{"scale":1,"value":"AQ=="},"m":`+unavailable+`}`)))
	f.Add(`{"schema":{},"payload":{"id":1}}`, event("d", `{"id":1,"day":0}`, "null")+"\n"+`{"ts_ms":1}`)
	f.Fuzz(func(t *testing.T, key, value string) {
		fields := []decode.Field{decodetest.Field(t, "id UInt8"), decodetest.Field(t, "v Float64"), decodetest.Field(t, "day Date"), decodetest.Field(t, "m.a Array(Int8)")}
		decodetest.DecodeChange(t, debeziumOf(t, nil, fields...), key, value)
		decodetest.DecodeChange(t, debeziumOf(t, []int{0, 3}, fields...), key, value)
	})
}
