package protobuf_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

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
	d := decodetest.SchemaDecoder(t, "protobuf", schema, "datetime.year UInt16", "month String", "variant.value String")
	decodetest.Expect(t, d, decodetest.ProtoFrame+"\x22\x03\x08\xea\x0f\x60\x03\x8a\x01\x03\x12\x01\x01", "2026|MARCH|AQ==")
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
	d := decodetest.SchemaDecoder(t, "protobuf", schema, "n Nullable(Int8)", "local Nullable(Int8)", "s String", "e String")
	decodetest.Expect(t, d, decodetest.ProtoFrame+"\x20\x01", "NULL|0|export message X {|B")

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
	decodetest.Expect(t, decodetest.SchemaDecoder(t, "protobuf", base64.StdEncoding.EncodeToString(file), "n Int8"), decodetest.ProtoFrame+"\x08\x07", "7")
}
