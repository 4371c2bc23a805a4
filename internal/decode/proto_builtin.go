package decode

import (
	"cmp"
	"fmt"
	"strings"
)

// builtinProto returns the common files that serializers import without registering them, apart
// from google/protobuf, which the compiler has.
func builtinProto(name string) string {
	const google, confluent = `syntax = "proto3"; package google.type; `, `syntax = "proto3"; package confluent`
	common := map[string]string{
		"google/type/date.proto":      `message Date { int32 year = 1; int32 month = 2; int32 day = 3; }`,
		"google/type/timeofday.proto": `message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }`,
		"google/type/decimal.proto":   `message Decimal { string value = 1; }`,
		"google/type/money.proto":     `message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }`,
		"google/type/latlng.proto":    `message LatLng { double latitude = 1; double longitude = 2; }`,
		"google/type/fraction.proto":  `message Fraction { int64 numerator = 1; int64 denominator = 2; }`,
		"google/type/interval.proto": `import "google/protobuf/timestamp.proto";
			message Interval { google.protobuf.Timestamp start_time = 1; google.protobuf.Timestamp end_time = 2; }`,
		"google/type/dayofweek.proto": `enum DayOfWeek { DAY_OF_WEEK_UNSPECIFIED = 0;
			MONDAY = 1; TUESDAY = 2; WEDNESDAY = 3; THURSDAY = 4; FRIDAY = 5; SATURDAY = 6; SUNDAY = 7; }`,
	}
	if body, ok := common[name]; ok {
		return google + body
	}
	switch name {
	case "confluent/type/decimal.proto", "confluent/types/decimal.proto":
		return confluent + `.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }`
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
