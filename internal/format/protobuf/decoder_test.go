package protobuf_test

import (
	"encoding/binary"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/protobuf"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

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
		{"user_id Int8", "\x12" + decodetest.HugeVarint, "!is cut off"},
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
		decodetest.Expect(t, decodetest.SchemaDecoder(t, "protobuf", schema, c[0]), decodetest.ProtoFrame+c[1], c[2])
	}
	for _, indexes := range []string{"", "\x02\x02", "\x01", "\x04\x00", "\x04\x00\x00", decodetest.HugeVarint} {
		decodetest.Expect(t, decodetest.SchemaDecoder(t, "protobuf", schema, "a String"), decodetest.AvroFrame+indexes, "!does not point to a message type")
	}
}

func TestProtobufDescriptorSet(t *testing.T) {
	files, err := protobuf.LoadProto(decodetest.SchemaFile(t, "m.proto", `syntax = "proto3"; message M { uint32 v = 1; }`), nil)
	if err != nil {
		t.Fatal(err)
	}
	set, _ := proto.Marshal(&descriptorpb.FileDescriptorSet{File: []*descriptorpb.FileDescriptorProto{protodesc.ToFileDescriptorProto(files[0])}})
	schemas, err := protobuf.File(decodetest.SchemaFile(t, "m.binpb", string(set)), nil, "", binrows.Bare)
	if err != nil {
		t.Fatal(err)
	}
	d := decodetest.DecoderFor(t, schemas, "v UInt8")
	decodetest.Expect(t, d, "\x08\x07", "7")
	decodetest.Expect(t, d, decodetest.ProtoFrame+"\x08\x07", "!set schema.framing to confluent")
}
