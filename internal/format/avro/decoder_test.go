package avro_test

import (
	"encoding/binary"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/format/avro"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func TestAvroDecimalsBeyondTheUsual(t *testing.T) {
	for _, invalid := range []string{
		`"type":"bytes"`, `"type":"bytes","precision":0`, `"type":"bytes","precision":2,"scale":3`, `"type":"bytes","precision":4,"scale":-1`,
		`"type":"bytes","precision":"4"`,
	} {
		schema := decodetest.AvroRecordOf(`{"name":"v","type":{"logicalType":"decimal",` + invalid + `}},{"name":"n","type":"int"}`)
		const record = decodetest.AvroFrame + "\x06\xd7\x6d\xf8\x02" // The base64 of its bytes is 1234.
		decodetest.Expect(t, decodetest.SchemaDecoder(t, "avro", schema, "v String", "n Int8"), record, "1234|1")
		decodetest.Expect(t, decodetest.SchemaDecoder(t, "avro", schema, "v Decimal(9, 2)"), record, "!give it a valid precision and scale")
	}
	small := decodetest.AvroRecordOf(`{"name":"v","type":{"type":"fixed","name":"F","size":1,"logicalType":"decimal","precision":3}}`)
	decodetest.Expect(t, decodetest.SchemaDecoder(t, "avro", small, "v String"), decodetest.AvroFrame+"\x01", "AQ==")

	big := decodetest.AvroRecordOf(`{"name":"v","type":{"type":"bytes","logicalType":"big-decimal"}}`)
	for record, want := range map[string]string{
		"\x08\x04\x04\x1a\x04": "10.5", "\x06\x02\x85\x01": "-1230", "\x04\x02\x85": "!ends before", "\x08\x02\x85\x01\x00": "!left over",
	} {
		decodetest.Expect(t, decodetest.SchemaDecoder(t, "avro", big, "v Decimal(9, 2)"), decodetest.AvroFrame+record, want)
	}
}

func TestAvroValues(t *testing.T) {
	const decimal = `{"type":"bytes","logicalType":"decimal","precision":9,"scale":3}`
	for _, c := range [][4]string{
		{`"int"`, "UInt8", "\x80\x04", "!256 is outside the range of UInt8"},
		{`"long"`, "DateTime", string(binary.AppendVarint(nil, 1772366400)), "2026-03-01 12:00:00"},
		{`"long"`, "Int8", "\x02\x02", "!bytes are left over"},
		{`"long"`, "Int8", decodetest.HugeVarint[:8] + "\xff\xff\x01", "!too long"},
		{`"float"`, "Float64", "\xcd\xcc\xcc\x3d", "0.1"},
		{`"float"`, "Int8", "\xcd\xcc\xcc\x3d", "!not a whole number"},
		{`"double"`, "Float64", "\x01\x00\x00\x00\x00\x00\xf8\xff", "nan"},
		{`"boolean"`, "Bool", "\x02", "!neither 0 nor 1"},
		{`"string"`, "String", "\x02\xff", "!UTF-8"},
		{`"string"`, "String", decodetest.HugeVarint, "!ends before"},
		{`"string"`, "String", "\x01", "!ends before"},
		{`"string","default":null`, "UInt8", "\x0442", "42"},
		{decimal, "Decimal(9, 2)", "\x02\x0a", "0.01"},
		{decimal, "Decimal(9, 2)", "\x02\x0b", "!more digits after the point"},
		{`["null","int","string"]`, "Nullable(String)", "\x00", "NULL"},
		{`["null","int","string"]`, "Nullable(String)", "\x02\x0a", "5"},
		{`["null","int","string"]`, "Nullable(String)", "\x06", "!does not exist"},
		{`{"type":"enum","name":"E","symbols":["a","b"]}`, "Enum8('b' = 7)", "\x02", "b"},
		{`{"type":"array","items":"int"}`, "Array(Int8)", "\x01\x02\x02\x02\x04\x00", "[1,2]"},
		{`{"type":"array","items":"null"}`, "Array(Int8)", decodetest.HugeVarint, "!more values than the limit"},
		{`["null","R"]`, "String", "\x02\x00", `{"v":null}`},
		{`["null","R"]`, "String", strings.Repeat("\x02", 1000) + "\x00", "!nests deeper"},
		{`"R"`, "String", "", "!nests deeper"},
		{`"nope"`, "String", "", "!schema 1 cannot be used"},
	} {
		decodetest.Expect(t, decodetest.SchemaDecoder(t, "avro", decodetest.AvroRecordOf(`{"name":"v","type":`+c[0]+`}`), "v "+c[1]), decodetest.AvroFrame+c[2], c[3])
	}
}

func TestAvroShapes(t *testing.T) {
	renamed := decodetest.AvroRecordOf(`{"name":"new","aliases":["old"],"type":"int"},{"name":"x","type":{"type":"array","items":"null"}}`)
	d := decodetest.SchemaDecoder(t, "avro", renamed, "old Int8")
	decodetest.Expect(t, d, decodetest.AvroFrame+"\x02\x00", "1")
	decodetest.Expect(t, d, decodetest.AvroFrame+"\x02"+decodetest.HugeVarint, "!more values than the limit")
	decodetest.Expect(t, d, "\x00\x00\x01", "!has 3 bytes")
	decodetest.Expect(t, d, `{"old":1}`, "!does not start with the zero byte")
	decodetest.Expect(t, d, "Obj\x01\x04", "!container file")
	decodetest.Expect(t, decodetest.SchemaDecoder(t, "avro", `["string",`+renamed+`]`, "new Int8"), decodetest.AvroFrame+"\x02\x02\x00", "1")
	decodetest.Expect(t, decodetest.SchemaDecoder(t, "avro", `"int"`, "v Int8"), decodetest.AvroFrame+"\x02", "!is not an object")

	d.Rows().Reset()
	if err := d.Decode([]byte("\x00\x00\x00\x00\x02\x02"), 0); err == nil || len(d.Rows().Rejects) > 0 {
		t.Errorf("an outage gave the error %v and the rejects %q", err, d.Rows().Rejects)
	}
}

func TestAvroFile(t *testing.T) {
	path := decodetest.SchemaFile(t, "r.avsc", decode.ByteOrderMark+decodetest.AvroRecordOf(`{"name":"v","type":"int"}`)+"\r\n")
	for framing, want := range map[binrows.Framing][2]string{binrows.Bare: {"1", "!set schema.framing to confluent"}, binrows.Confluent: {"!has 1 bytes", "1"}} {
		schemas, err := avro.File(path, framing)
		if err != nil {
			t.Fatal(err)
		}
		d := decodetest.DecoderFor(t, schemas, "v Int8")
		decodetest.Expect(t, d, "\x02", want[0])
		decodetest.Expect(t, d, decodetest.AvroFrame+"\x02", want[1])
	}
}
