package decode

import (
	"fmt"
	"strings"
	"testing"
)

const (
	uuidBytes = "\x12\x3e\x45\x67\xe8\x9b\x12\xd3\xa4\x56\x42\x66\x14\x17\x40\xff"
	uuidText  = "123e4567-e89b-12d3-a456-4266141740ff"
)

// binaryDecoderOf is schemaDecoder for fields with options.
func binaryDecoderOf(t *testing.T, format, schema string, fields ...Field) Decoder {
	t.Helper()
	d, err := registryOf(format, schema).NewDecoder(fields)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func avroSizedOf(value string) string { return string(rune(2*len(value))) + value }

func TestBytesReachTheirColumns(t *testing.T) {
	const ipv6 = "\x20\x01\x0d\xb8\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01"
	for _, c := range [][4]string{ // A type, its option, the bytes and the result.
		{"FixedString(16)", "", uuidBytes, uuidBytes},
		{"FixedString(16)", "", "abc", "abc" + strings.Repeat("\x00", 13)},
		{"FixedString(2)", "", "abc", "!is 3 bytes in base64, more than FixedString(2) holds"},
		{"FixedString(4)", "base64", "abc", "YWJj"},
		{"UUID", "", uuidBytes, uuidText},
		{"UUID", "", uuidText, uuidText},
		{"UUID", "", "abc", "!UUID reads neither as bytes nor as text"},
		{"Nullable(UUID)", "", "", "NULL"},
		{"IPv4", "", "\x0a\x00\x00\x01", "10.0.0.1"},
		{"IPv4", "", "1.1.", "49.46.49.46"},
		{"IPv4", "", strings.Repeat("\x00", 10) + "\xff\xff\x0a\x00\x00\x01", "10.0.0.1"},
		{"IPv4", "", "192.168.100.1", "192.168.100.1"},
		{"IPv4", "", ipv6, "!IPv4 reads neither"},
		{"IPv6", "", ipv6, "2001:db8::1"},
		{"IPv6", "", "2001:db8::1:2:34", "2001:db8::1:2:34"},
		{"IPv6", "", "\x0a\x00\x00\x01", "::ffff:10.0.0.1"},
		{"String", "", "\xff\x00", "/wA="},
		{"String", "raw", "\xff\x00", "\xff\x00"},
		{"UInt16", "bits", "\x01\x00", "1"},
	} {
		f := field(t, "v "+c[0])
		f.Bytes = c[1]
		expect(t, binaryDecoderOf(t, "protobuf", `syntax = "proto3"; message M { bytes v = 1; }`, f), protoFrame+"\x0a"+delimited(c[2]), c[3])
		expect(t, binaryDecoderOf(t, "avro", avroRecordOf(`{"name":"v","type":"bytes"}`), f), avroFrame+avroSizedOf(c[2]), c[3])
	}
}

func TestOnlyBytesAreDecodedFromBase64(t *testing.T) {
	const schema = `syntax = "proto3"; import "google/protobuf/wrappers.proto";
		message M { repeated Item items = 1; google.protobuf.BytesValue id = 2; message Item { bytes a = 1; string b = 2; } }`
	d := schemaDecoder(t, "protobuf", schema, "items.a Array(FixedString(4))", "items.b Array(FixedString(4))", "id UUID")
	expect(t, d, protoFrame+"\x0a"+delimited("\x0a\x04abcd\x12\x04YWJj")+"\x12"+delimited("\x0a"+delimited(uuidBytes)), "['abcd']|['YWJj']|"+uuidText)
}

func TestBytesInATombstonesKey(t *testing.T) {
	fields := []Field{field(t, "id UUID")}
	for _, schema := range []string{`"bytes"`, avroRecordOf(`{"name":"id","type":"bytes"}`)} {
		debezium, err := NewDebezium(binaryDecoderOf(t, "avro", schema, fields...), fields, []int{0})
		if err != nil {
			t.Fatal(err)
		}
		for _, d := range []Changes{debezium, NewUpserts(binaryDecoderOf(t, "avro", schema, fields...), fields, []int{0})} {
			expectChange(t, d, avroFrame+avroSizedOf(uuidBytes), "", "-"+uuidText)
		}
	}
}

func TestBytesOptionRefusals(t *testing.T) {
	for _, c := range [][3]string{{"String", "hex", "use raw, base64 or bits"}, {"UInt8", "raw", "applies only to strings"}, {"String", "bits", "only to numbers"}} {
		f := field(t, "v "+c[0])
		f.Bytes = c[1]
		if option, err := f.Check(); option != "bytes" || !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("%s with %s: got %q and %v", c[0], c[1], option, err)
		}
	}
}
