package debezium_test

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/upsert"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func fieldAt(t testing.TB, spec, path string) decode.Field {
	f := decodetest.Field(t, spec)
	f.Path = path
	return f
}

func mysqlEvent(op, before, after string) string {
	return strings.Replace(event(op, before, after), `"postgresql"`, `"mysql","ts_ms":1772366400000,"table":"orders"`, 1)
}

func TestDebeziumEnvelopeFields(t *testing.T) {
	changed := fieldAt(t, "changed DateTime", "source.ts_ms")
	changed.Timezone = "Asia/Tokyo" // The envelope's times are instants, which a zone does not move.
	fields := []decode.Field{decodetest.Field(t, "id UInt8"), fieldAt(t, "tbl String", "source.table"), changed, decodetest.Field(t, "op String")}
	const key, noon = `{"id":1}`, "2026-03-01 12:00:00"
	d := debeziumOf(t, []int{0, 1}, fields...)
	for _, c := range [][2]string{
		{mysqlEvent("c", "null", key), "+1|orders|" + noon + "|c"},
		{wrapped(`{"type":"int32","field":"id"}`, mysqlEvent("r", "null", key)), "+1|orders|" + noon + "|r"},
		{mysqlEvent("c", "null", `{"id":1,"op":"own","source":"web"}`), "+1|orders|" + noon + "|own"},
		{mysqlEvent("c", "null", `{"id":1,"op":null,"source":{"table":"own"}}`), "+1|own|1970-01-01 00:00:00|"},
		{event("c", "null", `{"id":1,"source":"web"}`), "!is not an object"},
		{mysqlEvent("u", `{"id":2,"source":"web"}`, key), "<2|orders|1970-01-01 00:00:00|;+1|orders|" + noon + "|u"},
		{mysqlEvent("d", "null", "null"), "-1|orders|1970-01-01 00:00:00|"},
		{"", ""},
	} {
		decodetest.ExpectChange(t, d, key, c[0], c[1])
	}
	decodetest.ExpectChange(t, debeziumOf(t, nil, fields[1]), key, mysqlEvent("u", `{"id":1,"n":1}`, `{"id":1,"n":2}`), "<orders;+orders")
	decodetest.ExpectChange(t, debeziumOf(t, nil, fields[0], decodetest.Field(t, "source String")), key, mysqlEvent("c", "null", key), "+1|")
}

func TestJSONAfterARegistrysHeader(t *testing.T) {
	d := decodetest.JSONOf(t, "n UInt8")
	id := strings.Repeat("{", 16)
	for _, frame := range []string{decodetest.AvroFrame, "\x00\x00\x01\x86\xa1", "\x00\x00\x00\x00{", "\x00\x00\x00\n\"", "\x03\x00" + id} {
		decodetest.Expect(t, d, frame+`{"n":2}`, "2")
		decodetest.Expect(t, d, frame+`[{"n":2},{"n":3}]`, "2;3")
		decodetest.Expect(t, d, frame+`{"n":-1}`, "!outside the range")
	}
	decodetest.Expect(t, d, "\x00[\x00 \x00{\x00\"\x00n\x00\"\x00:\x002\x00}\x00]", "2") // UTF-16 has no header.

	fields := []decode.Field{decodetest.Field(t, "n UInt8")}
	for _, changes := range []decode.Changes{debeziumOf(t, []int{0}, fields...), upsert.New(decodetest.JSON(t, fields...), fields, []int{0})} {
		decodetest.ExpectChange(t, changes, decodetest.AvroFrame+`{"n":7}`, "", "-7")
	}
	decodetest.ExpectChange(t, debeziumOf(t, []int{0}, fields...), "", decodetest.AvroFrame+event("c", "null", `{"n":7}`), "+7")
}
