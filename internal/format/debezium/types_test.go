package debezium_test

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/format/debezium"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

// sent is one column's value as Kafka Connect's JSON and Avro converters write it.
type sent struct {
	connectType, json string
	avroType, avro    string
}

func connectTypes(name, connect, avro string) (string, string) {
	if name == "" {
		return fmt.Sprintf(`"type":%q`, connect), fmt.Sprintf(`"type":%q`, avro)
	}
	return fmt.Sprintf(`"type":%q,"name":%q`, connect, name), fmt.Sprintf(`"type":%q,"connect.name":%q`, avro, name)
}

func sentNumber(name string, n int64) sent {
	connect, avro := connectTypes(name, "int64", "long")
	return sent{connect, fmt.Sprint(n), avro, string(binary.AppendVarint(nil, n))}
}

func sentText(name, value string) sent {
	connect, avro := connectTypes(name, "string", "string")
	return sent{connect, fmt.Sprintf("%q", value), avro, string(binary.AppendVarint(nil, int64(len(value)))) + value}
}

func sentBytes(name, value string) sent {
	connect, avro := connectTypes(name, "bytes", "bytes")
	return sent{connect, `"` + base64.StdEncoding.EncodeToString([]byte(value)) + `"`, avro, decodetest.AvroSizedOf(value)}
}

// sentParts is a structured date or time. Its parts are null if it has a special value.
func sentParts(special string, parts ...int64) sent {
	var members, fields []string
	var record []byte
	for i, n := range parts {
		name := []string{"year", "month", "day", "hour", "minute", "second", "nanos", "offsetSeconds"}[i]
		fields = append(fields, fmt.Sprintf(`{"name":%q,"type":["null","int"]}`, name))
		if special == "" {
			members, record = append(members, fmt.Sprintf("%q:%d", name, n)), binary.AppendVarint(append(record, 2), n)
		} else {
			members, record = append(members, fmt.Sprintf("%q:null", name)), append(record, 0)
		}
	}
	fields = append(fields, `{"name":"specialValue","type":["null","string"]}`)
	if special == "" {
		members, record = append(members, `"specialValue":null`), append(record, 0)
	} else {
		members, record = append(members, fmt.Sprintf(`"specialValue":%q`, special)), append(append(record, 2), decodetest.AvroSizedOf(special)...)
	}
	return sent{
		`"type":"struct"`, "{" + strings.Join(members, ",") + "}",
		`"type":"record","name":"Parts","fields":[` + strings.Join(fields, ",") + "]", string(record),
	}
}

// expectColumn sends a value with the wrapper and in Avro, and also in bare JSON if that tells enough.
// It returns how many suspect values the last message counted.
func expectColumn(t *testing.T, f decode.Field, s sent, bare bool, want string) (suspects uint64) {
	t.Helper()
	check := func(d decode.Changes, message string) {
		t.Helper()
		if reason, bad := strings.CutPrefix(want, "!"); bad {
			decodetest.ExpectChange(t, d, "", message, "!"+reason)
		} else if got := decodetest.DecodeChange(t, d, "", message); want != "NULL" {
			decodetest.ExpectChange(t, d, "", message, "+"+want)
		} else if d.Rows().Block.Rows != 1 || !d.Rows().Block.Columns[0].IsNull(0) {
			t.Errorf("%s: got %s, want NULL", s.json, got)
		}
		suspects = 0
		for _, s := range d.Rows().Suspects {
			suspects += s.Count
		}
	}
	create := event("c", "null", `{"v":`+s.json+`}`)
	check(debeziumOf(t, nil, f), wrapped(`{`+s.connectType+`,"field":"v"}`, create))
	if bare {
		check(debeziumOf(t, nil, f), create)
	}
	schema := decodetest.AvroRecordOf(`{"name":"after","type":{"type":"record","name":"Value","fields":[{"name":"v","type":{` + s.avroType + `}}]}},{"name":"op","type":"string"}`)
	d, err := debezium.New(decodetest.BinaryDecoderOf(t, "avro", schema, f), []decode.Field{f}, nil)
	if err != nil {
		t.Fatal(err)
	}
	check(d, decodetest.AvroFrame+s.avro+"\x02c")
	return suspects
}

const debeziumTime = "io.debezium.time."

func TestDebeziumTimeModesAgree(t *testing.T) {
	const noon = 1772366400
	for _, c := range [][3]string{ // A type, the field's timezone, and the result.
		{"DateTime64(3)", "", "2026-03-01 12:00:00.250"},
		{"DateTime64(3)", "Europe/Berlin", "2026-03-01 11:00:00.250"},
		{"DateTime('Europe/Berlin')", "", "2026-03-01 13:00:00"},
		{"DateTime('Europe/Berlin')", "Europe/Berlin", "2026-03-01 12:00:00"},
		{"Date", "Pacific/Auckland", "2026-03-01"},
	} {
		f := decodetest.Field(t, "v "+c[0])
		f.Timezone = c[1]
		expectColumn(t, f, sentNumber(debeziumTime+"MicroTimestamp", noon*1e6+250e3), true, c[2])
		expectColumn(t, f, sentNumber("org.apache.kafka.connect.data.Timestamp", noon*1e3+250), true, c[2])
		expectColumn(t, f, sentText(debeziumTime+"IsoTimestamp", "2026-03-01T12:00:00.25Z"), c[1] == "", c[2])
		expectColumn(t, f, sentParts("", 2026, 3, 1, 12, 0, 0, 250e6), true, c[2])
	}
	zoned := decodetest.Field(t, "v DateTime")
	zoned.Timezone = "Asia/Tokyo"
	expectColumn(t, zoned, sentText(debeziumTime+"ZonedTimestamp", "2026-03-01T12:00:00.000000Z"), true, "2026-03-01 12:00:00")
	expectColumn(t, zoned, sentParts("", 2026, 3, 1, 7, 0, 0, 0, -5*3600), true, "2026-03-01 12:00:00")
	for typeName, want := range map[string]string{"Date": "2026-03-01", "DateTime('America/Lima')": "2026-03-01 00:00:00"} {
		f := decodetest.Field(t, "v "+typeName)
		expectColumn(t, f, sentNumber(debeziumTime+"Date", 20513), typeName == "Date", want)
		expectColumn(t, f, sentText(debeziumTime+"IsoDate", "2026-03-01Z"), true, want)
		expectColumn(t, f, sentParts("", 2026, 3, 1), true, want)
		expectColumn(t, f, sentParts("", 2026, 2, 30), true, "!does not exist")
	}
}

func TestDebeziumSentinelDates(t *testing.T) {
	last := []sent{
		sentText(debeziumTime+"ZonedTimestamp", "infinity"), sentText(debeziumTime+"ZonedTimestamp", "9999-12-31T23:59:59.999999Z"),
		sentNumber(debeziumTime+"MicroTimestamp", 9223372036825200000), sentNumber(debeziumTime+"Timestamp", 9223372036825200),
		sentNumber(debeziumTime+"NanoTimestamp", math.MaxInt64), sentNumber(debeziumTime+"MicroTimestamp", 253402300799999999),
		sentNumber(debeziumTime+"Timestamp", 253402214400000), sentNumber(debeziumTime+"Date", 2932896), sentNumber(debeziumTime+"Date", -2147472692),
		sentText(debeziumTime+"IsoDate", "9999-12-31Z"), sentText(debeziumTime+"IsoDate", "-5877611-06-21Z"),
		sentText(debeziumTime+"IsoTimestamp", "+294247-01-10T04:00:25.2Z"), sentParts("POSITIVE_INFINITY", 0, 0, 0), sentParts("", 9999, 12, 31),
	}
	first := []sent{
		sentText(debeziumTime+"ZonedTimestamp", "-infinity"), sentText(debeziumTime+"ZonedTimestamp", "0001-01-01T00:00:00Z"),
		sentNumber(debeziumTime+"MicroTimestamp", -9223372036832400000), sentNumber(debeziumTime+"NanoTimestamp", math.MinInt64),
		sentNumber(debeziumTime+"Timestamp", -62135596800000), sentNumber(debeziumTime+"Date", -719162), sentNumber(debeziumTime+"Date", -2147472691),
		sentText(debeziumTime+"IsoDate", "1000-01-01Z"), sentParts("NEGATIVE_INFINITY", 0, 0, 0),
	}
	for typeName, ends := range map[string][2]string{
		"Date": {"1970-01-01", "2149-06-06"}, "Date32": {"1900-01-01", "2299-12-31"}, "Nullable(DateTime)": {"NULL", "NULL"},
		"DateTime":      {"1970-01-01 00:00:00", "2106-02-07 06:28:15"},
		"DateTime64(3)": {"1900-01-01 00:00:00.000", "2299-12-31 23:59:59.999"},
		"DateTime64(9)": {"1900-01-01 00:00:00.000000000", "2262-04-11 23:47:16.854775807"},
	} {
		for end, values := range [][]sent{first, last} {
			for _, s := range values {
				if n := expectColumn(t, decodetest.Field(t, "v "+typeName), s, true, ends[end]); n != 1 {
					t.Errorf("%s in %s was counted %d times", s.json, typeName, n)
				}
			}
		}
	}
	// A real date that does not fit is still refused, and so is a number in the wrong unit.
	expectColumn(t, decodetest.Field(t, "v Date"), sentNumber(debeziumTime+"Date", -7000), true, "!outside the range")
	expectColumn(t, decodetest.Field(t, "v DateTime"), sentNumber(debeziumTime+"Timestamp", 1772366400e6), false, "!outside the range")
}

func TestDebeziumOnMySQL(t *testing.T) {
	east := decodetest.Field(t, "v DateTime")
	east.Timezone = "Europe/Berlin"
	for _, zero := range []sent{
		sentNumber(debeziumTime+"Timestamp", 0), sentNumber(debeziumTime+"Date", 0),
		sentText(debeziumTime+"IsoTimestamp", "1970-01-01T00:00:00Z"), sentParts("", 0, 0, 0, 0, 0, 0, 0),
	} {
		expectColumn(t, east, zero, true, "1970-01-01 00:00:00")
	}

	const bits, set = "io.debezium.data.Bits", "io.debezium.data.EnumSet"
	scaled, declared := decodetest.Field(t, "v UInt16"), decodetest.Field(t, "v UInt16")
	scaled.Scale, declared.Bytes = "0", "bits"
	expectColumn(t, decodetest.Field(t, "v UInt16"), sentBytes(bits, "\x01\x00"), false, "1")
	expectColumn(t, scaled, sentBytes(bits, "\x01\x00"), false, "1")
	expectColumn(t, declared, sentBytes(bits, "\x01\x00"), true, "1")
	expectColumn(t, declared, sentBytes(bits, ""), true, "0")
	expectColumn(t, decodetest.Field(t, "v UInt64"), sentBytes(bits, strings.Repeat("\xff", 8)), false, "18446744073709551615")
	expectColumn(t, decodetest.Field(t, "v UInt8"), sentBytes(bits, "\x00\x01"), false, "!is the bits of 256")
	expectColumn(t, decodetest.Field(t, "v String"), sentBytes(bits, "\x01\x00"), true, "AQA=")
	decodetest.ExpectChange(t, debeziumOf(t, nil, decodetest.Field(t, "v UInt16")), "", event("c", "null", `{"v":"AQA="}`), "!set bytes: bits")

	expectColumn(t, decodetest.Field(t, "v Array(String)"), sentText(set, `a,b"c`), true, `['a','b"c']`)
	expectColumn(t, decodetest.Field(t, "v Array(String)"), sentText(set, ""), true, "[]")
	expectColumn(t, decodetest.Field(t, "v Array(String)"), sentText(set, "[a],b"), false, "['[a]','b']")
	expectColumn(t, decodetest.Field(t, "v Array(UInt16)"), sentText("io.debezium.data.Json", "[1234, 2]"), true, "[1234,2]")

	raw := decodetest.Field(t, "v FixedString(16)")
	raw.Bytes = "raw"
	expectColumn(t, decodetest.Field(t, "v UUID"), sentBytes("", decodetest.UUIDBytes), true, decodetest.UUIDText)
	expectColumn(t, decodetest.Field(t, "v UUID"), sentText("io.debezium.data.Uuid", decodetest.UUIDText), true, decodetest.UUIDText)
	expectColumn(t, decodetest.Field(t, "v FixedString(16)"), sentBytes("", "0123456789abcdef"), false, "0123456789abcdef")
	expectColumn(t, raw, sentBytes("", "0123456789abcdef"), true, "0123456789abcdef")
	expectColumn(t, decodetest.Field(t, "v FixedString(4)"), sentText("", "abcd"), true, "abcd")

	unsigned := sentNumber("", -1)
	expectColumn(t, decodetest.Field(t, "v UInt64"), unsigned, true, "!bigint.unsigned.handling.mode=precise")
	unsigned.connectType += `,"parameters":{"__debezium.source.column.type":"BIGINT UNSIGNED"}`
	unsigned.avroType += `,"connect.parameters":{"__debezium.source.column.type":"BIGINT UNSIGNED"}`
	expectColumn(t, decodetest.Field(t, "v UInt64"), unsigned, false, "18446744073709551615")
	expectColumn(t, decodetest.Field(t, "v Int64"), unsigned, false, "!stands for 18446744073709551615")
}

func TestDebeziumHstore(t *testing.T) {
	const name = "io.debezium.data.Json"
	expectColumn(t, decodetest.Field(t, "v Map(String, Nullable(String))"), sentText(name, `{"a":"x\"","b":null}`), true, `{'a':'x"','b':NULL}`)
	expectColumn(t, decodetest.Field(t, "v Map(String, UInt16)"), sentText(name, `{"a":"1234"}`), true, "{'a':1234}")
	expectColumn(t, decodetest.Field(t, "v Map(String, UInt8)"), sentText(name, `{"a":"1234"}`), true, "!outside the range")
	expectColumn(t, decodetest.Field(t, "v Map(String, String)"), sentText(name, `{"a":`), true, "!does not hold valid JSON")
	expectColumn(t, decodetest.Field(t, "v Map(String, String)"), sentText(name, `{}x`), true, "!does not hold valid JSON")
	expectColumn(t, decodetest.Field(t, "v Map(String, String)"), sentText("", "a=>1"), true, "!is not an object")
}

func TestDebeziumJSONIsNoSet(t *testing.T) {
	const name = "io.debezium.data.Json"
	array := decodetest.Field(t, "v Array(String)")
	expectColumn(t, array, sentText(name, `["a,b"]`), true, "['a,b']")
	expectColumn(t, array, sentText(name, "null"), true, "[]")
	expectColumn(t, decodetest.Field(t, "v Map(String, String)"), sentText(name, "null"), true, "{}")
	expectColumn(t, array, sentText(name, `"a,b"`), true, "!is not an array")
	expectColumn(t, array, sentText(name, "12"), false, "!is not an array")
	expectColumn(t, array, sentText("io.debezium.data.EnumSet", "null"), false, "['null']")
}

// PostgreSQL's connector makes up this value for a NOT NULL column that a delete did not send.
func TestStructuredEpochIsNoOldRow(t *testing.T) {
	d := debeziumOf(t, nil, decodetest.Field(t, "id UInt8"), decodetest.Field(t, "day Date"))
	decodetest.ExpectChange(t, d, `{"id":1}`, event("d", `{"id":1,"day":`+sentParts("", 1970, 1, 1).json+`}`, "null"), "!holds only its key")
}

func TestDebeziumOverAvro(t *testing.T) {
	const envelope = `{"name":"before","type":["null",{"type":"record","name":"Value","fields":[{"name":"id","type":"int"},
		{"name":"price","type":{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}},
		{"name":"day","type":{"type":"int","connect.name":"io.debezium.time.Date"}}]}]},
		{"name":"after","type":["null","Value"]},{"name":"op","type":"string"}`
	specs := []string{"id Int8", "price Decimal(9, 2)", "day Date"}
	fields := []decode.Field{decodetest.Field(t, specs[0]), decodetest.Field(t, specs[1]), decodetest.Field(t, specs[2])}
	d, err := debezium.New(decodetest.SchemaDecoder(t, "avro", decodetest.AvroRecordOf(envelope), specs...), fields, []int{0})
	if err == nil {
		err = d.DecodeChange(nil, []byte(decodetest.AvroFrame+"\x00\x02\x0e\x02\x7b\x06\x02c"), 0)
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
