package decode

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"
)

func TestAvroDecimalsBeyondTheUsual(t *testing.T) {
	for _, invalid := range []string{
		`"type":"bytes"`, `"type":"bytes","precision":0`, `"type":"bytes","precision":2,"scale":3`, `"type":"bytes","precision":4,"scale":-1`,
		`"type":"bytes","precision":"4"`,
	} {
		schema := avroRecordOf(`{"name":"v","type":{"logicalType":"decimal",` + invalid + `}},{"name":"n","type":"int"}`)
		const record = avroFrame + "\x06\xd7\x6d\xf8\x02" // The base64 of its bytes is 1234.
		expect(t, schemaDecoder(t, "avro", schema, "v String", "n Int8"), record, "1234|1")
		expect(t, schemaDecoder(t, "avro", schema, "v Decimal(9, 2)"), record, "!give it a valid precision and scale")
	}
	small := avroRecordOf(`{"name":"v","type":{"type":"fixed","name":"F","size":1,"logicalType":"decimal","precision":3}}`)
	expect(t, schemaDecoder(t, "avro", small, "v String"), avroFrame+"\x01", "AQ==")

	big := avroRecordOf(`{"name":"v","type":{"type":"bytes","logicalType":"big-decimal"}}`)
	for record, want := range map[string]string{
		"\x08\x04\x04\x1a\x04": "10.5", "\x06\x02\x85\x01": "-1230", "\x04\x02\x85": "!ends before", "\x08\x02\x85\x01\x00": "!left over",
	} {
		expect(t, schemaDecoder(t, "avro", big, "v Decimal(9, 2)"), avroFrame+record, want)
	}
}

func TestRepeatedMapKeyKeepsItsLastValue(t *testing.T) {
	const schema = `syntax = "proto3"; message M { map<string, int32> m = 1; map<int32, bytes> ids = 2; }`
	entry := func(key string, value byte) string {
		return "\x0a" + delimited("\x0a"+delimited(key)+"\x10"+string(value))
	}
	message := protoFrame + entry("a", 1) + entry(`b"`, 2) + entry("a", 3) + entry("", 4) + entry("a", 5)
	expect(t, schemaDecoder(t, "protobuf", schema, "m Map(String, Int8)"), message, `{'b"':2,'':4,'a':5}`)
	expect(t, schemaDecoder(t, "protobuf", schema, "m.a Int8"), message, "5")
	ids := protoFrame + "\x12\x05\x08\x01\x12\x01x" + "\x12\x05\x08\x02\x12\x01y" + "\x12\x05\x08\x01\x12\x01z"
	expect(t, schemaDecoder(t, "protobuf", schema, "ids Map(Int8, FixedString(1))"), ids, "{2:'y',1:'z'}")

	maps := avroRecordOf(`{"name":"m","type":{"type":"map","values":{"type":"map","values":"int"}}}`)
	const inner = "\x04\x02x\x02\x02x\x04\x00"
	expect(t, schemaDecoder(t, "avro", maps, "m String"), avroFrame+"\x06\x02a\x00\x02b"+inner+"\x02a"+inner+"\x00", `{"b":{"x":2},"a":{"x":2}}`)
}

func TestImportsThatConfluentNeverRegisters(t *testing.T) {
	var imports, fields strings.Builder
	for i, name := range strings.Fields("calendar_period:CalendarPeriod color:Color date:Date datetime:DateTime dayofweek:DayOfWeek decimal:Decimal " +
		"expr:Expr fraction:Fraction interval:Interval latlng:LatLng money:Money month:Month phone_number:PhoneNumber " +
		"postal_address:PostalAddress quaternion:Quaternion timeofday:TimeOfDay") {
		file, message, _ := strings.Cut(name, ":")
		fmt.Fprintf(&imports, `import "google/type/%s.proto";`, file)
		fmt.Fprintf(&fields, "google.type.%s %s = %d;", message, file, i+1)
	}
	schema := `syntax = "proto3"; import "confluent/type/variant.proto"; import "google/protobuf/duration.proto";` + imports.String() +
		"message M {" + fields.String() + "confluent.type.Variant variant = 17; google.protobuf.Duration took = 18; }"
	d := schemaDecoder(t, "protobuf", schema, "datetime.year UInt16", "month String", "variant.value String")
	expect(t, d, protoFrame+"\x22\x03\x08\xea\x0f\x60\x03\x8a\x01\x03\x12\x01\x01", "2026|MARCH|AQ==")
}

func TestProtobufEdition2024(t *testing.T) {
	const schema = `// edition = "2023" was before.
		edition = "2024";
		import option "confluent/meta.proto";
		option features.enforce_naming_style = STYLE_LEGACY;
		option features.default_symbol_visibility = EXPORT_ALL;
		export message M {
			local enum E { A = 0; B = 1; }
			int32 n = 1 [(confluent.field_meta).doc = "x"];
			int32 local = 2 [features.field_presence = IMPLICIT];
			string s = 3 [default = "export message X {"];
			E e = 4;
		}`
	d := schemaDecoder(t, "protobuf", schema, "n Nullable(Int8)", "local Nullable(Int8)", "s String", "e String")
	expect(t, d, protoFrame+"\x20\x01", "NULL|0|export message X {|B")

	file, err := proto.Marshal(&descriptorpb.FileDescriptorProto{
		Syntax: new("editions"), Edition: descriptorpb.Edition_EDITION_2024.Enum(),
		MessageType: []*descriptorpb.DescriptorProto{{
			Name: new("M"), Visibility: descriptorpb.SymbolVisibility_VISIBILITY_EXPORT.Enum(),
			Field: []*descriptorpb.FieldDescriptorProto{{
				Name: new("n"), Number: new(int32(1)),
				Type: descriptorpb.FieldDescriptorProto_TYPE_INT32.Enum(), Label: descriptorpb.FieldDescriptorProto_LABEL_OPTIONAL.Enum(),
			}},
		}},
		Options: &descriptorpb.FileOptions{Features: &descriptorpb.FeatureSet{EnforceNamingStyle: descriptorpb.FeatureSet_STYLE_LEGACY.Enum()}},
	})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, schemaDecoder(t, "protobuf", base64.StdEncoding.EncodeToString(file), "n Int8"), protoFrame+"\x08\x07", "7")
}
