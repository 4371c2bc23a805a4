package protobuf

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile"
	"google.golang.org/genproto/googleapis/type/calendarperiod"
	"google.golang.org/genproto/googleapis/type/color"
	"google.golang.org/genproto/googleapis/type/date"
	"google.golang.org/genproto/googleapis/type/datetime"
	"google.golang.org/genproto/googleapis/type/dayofweek"
	"google.golang.org/genproto/googleapis/type/decimal"
	"google.golang.org/genproto/googleapis/type/expr"
	"google.golang.org/genproto/googleapis/type/fraction"
	"google.golang.org/genproto/googleapis/type/interval"
	"google.golang.org/genproto/googleapis/type/latlng"
	"google.golang.org/genproto/googleapis/type/money"
	"google.golang.org/genproto/googleapis/type/month"
	"google.golang.org/genproto/googleapis/type/phone_number"
	"google.golang.org/genproto/googleapis/type/postaladdress"
	"google.golang.org/genproto/googleapis/type/quaternion"
	"google.golang.org/genproto/googleapis/type/timeofday"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// googleTypes returns the files of google/type that Confluent's serializers never register.
func googleTypes() []protoreflect.FileDescriptor {
	return []protoreflect.FileDescriptor{
		calendarperiod.File_google_type_calendar_period_proto, color.File_google_type_color_proto,
		date.File_google_type_date_proto, datetime.File_google_type_datetime_proto,
		dayofweek.File_google_type_dayofweek_proto, decimal.File_google_type_decimal_proto,
		expr.File_google_type_expr_proto, fraction.File_google_type_fraction_proto,
		interval.File_google_type_interval_proto, latlng.File_google_type_latlng_proto,
		money.File_google_type_money_proto, month.File_google_type_month_proto,
		phone_number.File_google_type_phone_number_proto, postaladdress.File_google_type_postal_address_proto,
		quaternion.File_google_type_quaternion_proto, timeofday.File_google_type_timeofday_proto,
	}
}

// builtinProto finds the common files that serializers import without registering them, apart
// from google/protobuf, which the compiler has.
func builtinProto(name string) (protocompile.SearchResult, bool) {
	files := googleTypes()
	if at := slices.IndexFunc(files, func(f protoreflect.FileDescriptor) bool { return f.Path() == name }); at >= 0 {
		// A copy is linked afresh, so that it shares its imports with a schema that brings its own.
		file := protodesc.ToFileDescriptorProto(files[at])
		prepareDescriptor(file)
		return protocompile.SearchResult{Proto: file}, true
	}
	source := confluentProto(name)
	return protocompile.SearchResult{Source: strings.NewReader(source)}, source != ""
}

// confluentProto declares the fields of one of Confluent's own files, or returns nothing.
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
