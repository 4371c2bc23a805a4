package jsonrows_test

import (
	"testing"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func TestUnitsOfDays(t *testing.T) {
	for _, c := range []struct {
		typeName    string
		f           decode.Field
		value, want string
	}{
		{"Date", decode.Field{Unit: "d"}, `20513`, "2026-03-01"},
		{"Date32", decode.Field{Unit: "d"}, `"-1"`, "1969-12-31"},
		{"DateTime", decode.Field{Unit: "d"}, `20513.25`, "2026-03-01 06:00:00"},
		{"Date", decode.Field{Unit: "excel"}, `46082.99`, "2026-03-01"},
		{"DateTime", decode.Field{Unit: "excel"}, `46082.52083`, "2026-03-01 12:30:00"},
		{"DateTime64(3)", decode.Field{Unit: "excel"}, `46082.520833333336`, "2026-03-01 12:30:00.000"},
		{"DateTime", decode.Field{Unit: "excel", Timezone: "Europe/Berlin"}, `46082.5`, "2026-03-01 11:00:00"},
		{"DateTime", decode.Field{Unit: "excel"}, `"2026-03-01 12:00"`, "2026-03-01 12:00:00"},
		{"Date32", decode.Field{Unit: "excel"}, `60`, "!outside the range"},
		{"Date", decode.Field{Unit: "d"}, `1772366400`, "!outside the range"},
		{"DateTime", decode.Field{Unit: "s"}, `20240301`, "1970-08-23 06:18:21"},
	} {
		c.f.Name, c.f.Type = "t", decodetest.Field(t, "t "+c.typeName).Type
		expect(t, decodetest.JSON(t, c.f), `{"t":`+c.value+`}`, c.want)
	}
}

func TestWordsForFloatsThatJSONLacks(t *testing.T) {
	d := decodetest.JSONOf(t, "a Float64", "b Array(Float32)", "n UInt8")
	expect(t, d, `{"a":nan,"b":[NaN, -Infinity,+Inf,inf,-nan],"other":[Infinity],"n":1}`, "nan|[nan,-inf,inf,inf,nan]|1")
	expect(t, d, `{"a":Information}`, "!expected a value")
	expect(t, d, `{"a":-Information}`, "!expected a digit")
	expect(t, d, `{"a":1.inf}`, "!expected a digit")
	expect(t, d, `{"n":NaN}`, `!field "n": NaN is not a number`)
}

func TestAnEmptyStringIsNullWhereItIsNoValue(t *testing.T) {
	for typeName, want := range map[string]string{
		"Nullable(Decimal(38, 2))": "NULL", "Nullable(Float32)": "NULL", "Nullable(Bool)": "NULL", "Nullable(DateTime)": "NULL",
		"Nullable(UUID)": "NULL", "Nullable(IPv6)": "NULL", "Nullable(Enum8('a' = 1))": "NULL",
		"Nullable(Enum8('' = 1))": "", "Nullable(String)": "", "DateTime": "!declare the field as Nullable",
	} {
		expect(t, decodetest.JSONOf(t, "v "+typeName), `{"v":""}`, want)
	}
	expect(t, decodetest.JSONOf(t, "v Array(Nullable(Date))", "n UInt8"), `{"v":["","2026-03-01"," "]}`, "[NULL,'2026-03-01',NULL]|0")

	withDefault := decodetest.Field(t, "v Nullable(Int8)")
	withDefault.Default = "7"
	expect(t, decodetest.JSON(t, withDefault), `{"v":""}`, "7")
}
