package decode

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/mergesink/mergesink/internal/format/registry"
)

// registryOf acts as if a registry had the schema under the ID 1, and were down for any other.
func registryOf(format, schema string) *Schemas {
	return RegistrySchemas(format, func(id registry.ID) (*registry.Schema, error) {
		if id.Number != 1 {
			return nil, errors.New("down")
		}
		return &registry.Schema{Format: format, Text: schema}, nil
	}, Compilers{"avro": CompileAvro, "protobuf": CompileProtobuf})
}

// schemaDecoder reads framed messages whose schema has the ID 1. Its registry is down for any other.
func schemaDecoder(t testing.TB, format, schema string, specs ...string) Transcoder {
	t.Helper()
	return decoderFor(t, registryOf(format, schema), specs...)
}

func decoderFor(t testing.TB, schemas *Schemas, specs ...string) Transcoder {
	t.Helper()
	var fields []Field
	for _, spec := range specs {
		fields = append(fields, field(t, spec))
	}
	d, err := schemas.NewDecoder(fields)
	if err != nil {
		t.Fatal(err)
	}
	return d.(Transcoder)
}

const (
	avroFrame  = "\x00\x00\x00\x00\x01"
	protoFrame = avroFrame + "\x00"
	hugeVarint = "\xfe\xff\xff\xff\xff\xff\xff\xff\x7f"
)

func avroRecordOf(fields string) string {
	return `{"type":"record","name":"R","fields":[` + fields + `]}`
}

func schemaFile(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAvroValues(t *testing.T) {
	const decimal = `{"type":"bytes","logicalType":"decimal","precision":9,"scale":3}`
	for _, c := range [][4]string{
		{`"int"`, "UInt8", "\x80\x04", "!256 is outside the range of UInt8"},
		{`"long"`, "DateTime", string(binary.AppendVarint(nil, 1772366400)), "2026-03-01 12:00:00"},
		{`"long"`, "Int8", "\x02\x02", "!bytes are left over"},
		{`"long"`, "Int8", hugeVarint[:8] + "\xff\xff\x01", "!too long"},
		{`"float"`, "Float64", "\xcd\xcc\xcc\x3d", "0.1"},
		{`"float"`, "Int8", "\xcd\xcc\xcc\x3d", "!not a whole number"},
		{`"double"`, "Float64", "\x01\x00\x00\x00\x00\x00\xf8\xff", "nan"},
		{`"boolean"`, "Bool", "\x02", "!neither 0 nor 1"},
		{`"string"`, "String", "\x02\xff", "!UTF-8"},
		{`"string"`, "String", hugeVarint, "!ends before"},
		{`"string"`, "String", "\x01", "!ends before"},
		{`"string","default":null`, "UInt8", "\x0442", "42"},
		{decimal, "Decimal(9, 2)", "\x02\x0a", "0.01"},
		{decimal, "Decimal(9, 2)", "\x02\x0b", "!more digits after the point"},
		{`["null","int","string"]`, "Nullable(String)", "\x00", "NULL"},
		{`["null","int","string"]`, "Nullable(String)", "\x02\x0a", "5"},
		{`["null","int","string"]`, "Nullable(String)", "\x06", "!does not exist"},
		{`{"type":"enum","name":"E","symbols":["a","b"]}`, "Enum8('b' = 7)", "\x02", "b"},
		{`{"type":"array","items":"int"}`, "Array(Int8)", "\x01\x02\x02\x02\x04\x00", "[1,2]"},
		{`{"type":"array","items":"null"}`, "Array(Int8)", hugeVarint, "!more values than the limit"},
		{`["null","R"]`, "String", "\x02\x00", `{"v":null}`},
		{`["null","R"]`, "String", strings.Repeat("\x02", 1000) + "\x00", "!nests deeper"},
		{`"R"`, "String", "", "!nests deeper"},
		{`"nope"`, "String", "", "!schema 1 cannot be used"},
	} {
		expect(t, schemaDecoder(t, "avro", avroRecordOf(`{"name":"v","type":`+c[0]+`}`), "v "+c[1]), avroFrame+c[2], c[3])
	}
}

func TestAvroShapes(t *testing.T) {
	renamed := avroRecordOf(`{"name":"new","aliases":["old"],"type":"int"},{"name":"x","type":{"type":"array","items":"null"}}`)
	d := schemaDecoder(t, "avro", renamed, "old Int8")
	expect(t, d, avroFrame+"\x02\x00", "1")
	expect(t, d, avroFrame+"\x02"+hugeVarint, "!more values than the limit")
	expect(t, d, "\x00\x00\x01", "!has 3 bytes")
	expect(t, d, `{"old":1}`, "!does not start with the zero byte")
	expect(t, d, "Obj\x01\x04", "!container file")
	expect(t, schemaDecoder(t, "avro", `["string",`+renamed+`]`, "new Int8"), avroFrame+"\x02\x02\x00", "1")
	expect(t, schemaDecoder(t, "avro", `"int"`, "v Int8"), avroFrame+"\x02", "!is not an object")

	d.Rows().Reset()
	if err := d.Decode([]byte("\x00\x00\x00\x00\x02\x02"), 0); err == nil || len(d.Rows().Rejects) > 0 {
		t.Errorf("an outage gave the error %v and the rejects %q", err, d.Rows().Rejects)
	}
}

func TestAvroFile(t *testing.T) {
	path := schemaFile(t, "r.avsc", byteOrderMark+avroRecordOf(`{"name":"v","type":"int"}`)+"\r\n")
	for framing, want := range map[Framing][2]string{Bare: {"1", "!set schema.framing to confluent"}, Confluent: {"!has 1 bytes", "1"}} {
		schemas, err := AvroFile(path, framing)
		if err != nil {
			t.Fatal(err)
		}
		d := decoderFor(t, schemas, "v Int8")
		expect(t, d, "\x02", want[0])
		expect(t, d, avroFrame+"\x02", want[1])
	}
}

func TestRegistryKeys(t *testing.T) {
	schemas, err := AvroFile(schemaFile(t, "r.avsc", `"long"`), Confluent)
	if err != nil {
		t.Fatal(err)
	}
	// Only a registry knows the schema of a key.
	for values, deleted := range map[Decoder]int{schemaDecoder(t, "avro", `"long"`, "id Int8"): 1, decoderFor(t, schemas, "id Int8"): 0} {
		d := NewUpserts(values, []Field{field(t, "id Int8")}, []int{0})
		err := d.DecodeChange([]byte(avroFrame+"\x0e"), nil, 0)
		if rows := d.Rows(); err != nil || rows.Block.Rows != deleted || len(rows.Rejects) != 1-deleted || deleted == 1 && rows.Block.Columns[0].Words[0] != 7 {
			t.Errorf("got %d rows, %q and %v, want %d deleted", rows.Block.Rows, rows.Rejects, err, deleted)
		}
	}
}

func TestProtobufValues(t *testing.T) {
	const schema = `syntax = "proto2"; import "confluent/meta.proto"; import "confluent/type/decimal.proto"; import "google/type/date.proto";
		message M {
			optional int32 user_id = 1 [default = 9]; optional M next = 2; repeated sint32 list = 3;
			oneof choice { string a = 4; string b = 5; }
			repeated MapEntry map = 6; message MapEntry { option map_entry = true; optional int32 key = 1; optional string value = 2; }
			optional confluent.type.Decimal price = 7; optional google.type.Date day = 8;
			optional int64 at = 9 [(confluent.field_meta) = {params: [{key: "connect.name", value: "io.debezium.time.Timestamp"}]}];
			optional group G = 10 { optional int32 n = 1; }
		}`
	deep := ""
	for range 200 {
		deep = string(binary.AppendUvarint([]byte{0x12}, uint64(len(deep)))) + deep
	}
	for _, c := range [][3]string{
		{"userId Int8", "", "9"},
		{"user_id Int8", "\x08\x01\x78\x01\x08\x02", "2"},
		{"user_id Int8", "\x08\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01", "-1"},
		{"user_id Int8", "\x0a\x00", `!"user_id" is not encoded as int32`},
		{"user_id Int8", "\x00\x00", "!is not Protobuf"},
		{"user_id Int8", "\x12" + hugeVarint, "!is cut off"},
		{"next.list Array(Int8)", "\x12\x02\x18\x01\x08\x01\x12\x04\x1a\x02\x02\x04", "[-1,1,2]"},
		{"next.user_id Nullable(Int8)", "\x12\x00", "9"},
		{"next String", deep, "!nests deeper"},
		{"a Nullable(String)", "\x22\x01x\x2a\x01y", "NULL"},
		{"map Map(Int8, String)", "\x32\x05\x08\x01\x12\x01x\x32\x00", "{1:'x',0:''}"},
		{"price Decimal(9, 2)", "\x3a\x05\x0a\x01\x85\x18\x02", "-1.23"},
		{"price String", "\x3a\x09\x0a\x01\x85\x18\xff\xff\xff\xff\x07", "!decimal of over"},
		{"day Date", "\x42\x07\x08\xea\x0f\x10\x03\x18\x01", "2026-03-01"},
		{"day Date", "\x42\x07\x08\xea\x0f\x10\x02\x18\x1e", "!not a valid one"},
		{"at String", "\x48\x01", "1970-01-01T00:00:00.001"},
		{"g.n Int8", "\x53\x08\x05\x54", "5"},
	} {
		expect(t, schemaDecoder(t, "protobuf", schema, c[0]), protoFrame+c[1], c[2])
	}
	for _, indexes := range []string{"", "\x02\x02", "\x01", "\x04\x00", "\x04\x00\x00", hugeVarint} {
		expect(t, schemaDecoder(t, "protobuf", schema, "a String"), avroFrame+indexes, "!does not point to a message type")
	}
}

func TestProtobufDescriptorSet(t *testing.T) {
	files, err := loadProto(schemaFile(t, "m.proto", `syntax = "proto3"; message M { uint32 v = 1; }`), nil)
	if err != nil {
		t.Fatal(err)
	}
	set, _ := proto.Marshal(&descriptorpb.FileDescriptorSet{File: []*descriptorpb.FileDescriptorProto{protodesc.ToFileDescriptorProto(files[0])}})
	schemas, err := ProtobufFile(schemaFile(t, "m.binpb", string(set)), nil, "", Bare)
	if err != nil {
		t.Fatal(err)
	}
	d := decoderFor(t, schemas, "v UInt8")
	expect(t, d, "\x08\x07", "7")
	expect(t, d, protoFrame+"\x08\x07", "!set schema.framing to confluent")
}

// binaryEvents returns a decoder, and page views like those of [events].
func binaryEvents(t testing.TB, format string) (Decoder, [][]byte) {
	random, messages := rand.New(rand.NewPCG(5, 6)), make([][]byte, 1<<13)
	var all []byte
	for i := range messages {
		start := len(all)
		all = append(all, map[string]string{"avro": avroFrame, "protobuf": protoFrame}[format]...)
		for at, value := range []any{
			1767225600000 + i, random.IntN(1e4), fmt.Sprintf("%cE", 'A'+random.IntN(10)), random.IntN(1e6),
			fmt.Sprint("/p/", random.IntN(1e5)), 1, random.IntN(10) / 9, random.Float64() * 5,
		} {
			all = appendEventValue(all, format, byte(at+1), value)
		}
		messages[i] = all[start:]
	}
	schema := `syntax = "proto3"; message View { int64 ts = 1; uint32 site = 2; string country = 3; uint64 user_id = 4;
		string url = 5; uint64 views = 6; uint64 clicks = 7; double revenue = 8; }`
	if format == "avro" {
		schema = avroRecordOf(`{"name":"ts","type":{"type":"long","logicalType":"timestamp-millis"}},{"name":"site","type":"int"},
			{"name":"country","type":"string"},{"name":"user_id","type":"long"},{"name":"url","type":"string"},
			{"name":"views","type":"long"},{"name":"clicks","type":"long"},{"name":"revenue","type":"double"}`)
	}
	return schemaDecoder(t, format, schema, eventFields...), messages
}

func appendEventValue(b []byte, format string, number byte, value any) []byte {
	open := func(wire byte, n int) []byte {
		if format == "avro" {
			return binary.AppendVarint(b, int64(n))
		}
		return binary.AppendUvarint(append(b, number<<3|wire), uint64(n))
	}
	switch value := value.(type) {
	case int:
		return open(0, value)
	case string:
		return append(open(2, len(value)), value...)
	}
	if format != "avro" {
		b = append(b, number<<3|1)
	}
	return binary.LittleEndian.AppendUint64(b, math.Float64bits(value.(float64)))
}

func TestBinaryDecodingAllocatesNothing(t *testing.T) {
	for _, format := range []string{"avro", "protobuf"} {
		d, messages := binaryEvents(t, format)
		if allocations := testing.AllocsPerRun(5, func() { decodeChunk(t, d, messages[:256]) }); allocations > 0 {
			t.Errorf("%v allocations in %s", allocations, format)
		}
		if text := d.Rows().Origins[3].Text; !bytes.Equal(text, messages[3]) {
			t.Errorf("a row's origin is %x, want its whole message %x", text, messages[3])
		}
	}
}

func BenchmarkBinary(b *testing.B) {
	const chunk = 1024
	for _, format := range []string{"avro", "protobuf"} {
		b.Run(format, func(b *testing.B) {
			d, messages := binaryEvents(b, format)
			b.SetBytes(int64(len(messages[0])))
			b.ReportAllocs()
			b.ResetTimer()
			for done := 0; done < b.N; done += chunk {
				decodeChunk(b, d, messages[done%len(messages):][:min(chunk, b.N-done)])
			}
		})
	}
}

func TestDebeziumOverAvro(t *testing.T) {
	const envelope = `{"name":"before","type":["null",{"type":"record","name":"Value","fields":[{"name":"id","type":"int"},
		{"name":"price","type":{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}},
		{"name":"day","type":{"type":"int","connect.name":"io.debezium.time.Date"}}]}]},
		{"name":"after","type":["null","Value"]},{"name":"op","type":"string"}`
	specs := []string{"id Int8", "price Decimal(9, 2)", "day Date"}
	fields := []Field{field(t, specs[0]), field(t, specs[1]), field(t, specs[2])}
	d, err := NewDebezium(schemaDecoder(t, "avro", avroRecordOf(envelope), specs...), fields, []int{0})
	if err == nil {
		err = d.DecodeChange(nil, []byte(avroFrame+"\x00\x02\x0e\x02\x7b\x06\x02c"), 0)
	}
	if err != nil || d.Rows().Block.Rows != 1 {
		t.Fatalf("got %v and the rejects %q", err, d.Rows().Rejects)
	}
	for i, want := range []uint64{7, 123, 3} {
		if got := d.Rows().Block.Columns[i].Words[0]; got != want {
			t.Errorf("%s is %d, want %d", specs[i], got, want)
		}
	}
}
