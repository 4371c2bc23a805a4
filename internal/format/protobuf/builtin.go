package protobuf

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/bufbuild/protocompile"
	// These imports register the files of google/type with protoregistry.GlobalFiles.
	_ "google.golang.org/genproto/googleapis/type/calendarperiod"
	_ "google.golang.org/genproto/googleapis/type/color"
	_ "google.golang.org/genproto/googleapis/type/date"
	_ "google.golang.org/genproto/googleapis/type/datetime"
	_ "google.golang.org/genproto/googleapis/type/dayofweek"
	_ "google.golang.org/genproto/googleapis/type/decimal"
	_ "google.golang.org/genproto/googleapis/type/expr"
	_ "google.golang.org/genproto/googleapis/type/fraction"
	_ "google.golang.org/genproto/googleapis/type/interval"
	_ "google.golang.org/genproto/googleapis/type/latlng"
	_ "google.golang.org/genproto/googleapis/type/money"
	_ "google.golang.org/genproto/googleapis/type/month"
	_ "google.golang.org/genproto/googleapis/type/phone_number"
	_ "google.golang.org/genproto/googleapis/type/postaladdress"
	_ "google.golang.org/genproto/googleapis/type/quaternion"
	_ "google.golang.org/genproto/googleapis/type/timeofday"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoregistry"
)

// builtinProto finds the common files that serializers import without registering them: those of google/type,
// and Confluent's own. The compiler itself has the files of google/protobuf.
func builtinProto(name string) (protocompile.SearchResult, bool) {
	if linked, err := protoregistry.GlobalFiles.FindFileByPath(name); err == nil && strings.HasPrefix(name, "google/type/") {
		// The compiler links a copy, so that the file uses the same imports as a schema that brings its own
		// versions of them.
		file := protodesc.ToFileDescriptorProto(linked)
		prepareDescriptor(file)
		return protocompile.SearchResult{Proto: file}, true
	}
	source := confluentProto(name)
	return protocompile.SearchResult{Source: strings.NewReader(source)}, source != ""
}

// confluentProto returns the source of one of Confluent's own files, or "" for any other name.
func confluentProto(name string) string {
	const confluent = `syntax = "proto3"; package confluent`
	switch name {
	case "confluent/type/decimal.proto", "confluent/types/decimal.proto":
		return confluent + `.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }`
	case "confluent/type/variant.proto", "confluent/types/variant.proto":
		return confluent + `.type; message Variant { bytes metadata = 1; bytes value = 2; }`
	case "confluent/meta.proto":
		source := confluent + `; import "google/protobuf/descriptor.proto";
			message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }`
		for _, of := range [][2]string{{"File"}, {"Message"}, {"Field"}, {"Enum"}, {"EnumValue", "enum_value"}} {
			source += fmt.Sprintf(" extend google.protobuf.%sOptions { Meta %s_meta = %d; }", of[0], cmp.Or(of[1], strings.ToLower(of[0])), confluentMeta)
		}
		return source
	}
	return ""
}
