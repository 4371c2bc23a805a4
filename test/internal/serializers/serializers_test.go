package serializers

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/avro"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/protobuf"
	"github.com/mergesink/mergesink/internal/format/registry"
	"github.com/mergesink/mergesink/internal/value/text"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var orderFields = []string{
	"id Int64", "ts DateTime64(3)", "status String", "customer.country String", "amount Decimal(9, 2)", "note Nullable(String)",
	"items.sku Array(String)", "items.n Array(UInt8)", "tags Map(String, Int8)", "scores Array(Float64)",
}

const fullOrder = "-2|2026-03-01 12:00:00.250|PAID|DE|-0.05|é\"\n|['a','b']|[1,0]|{'k':-1}|[0.5,2]"

func decoderOf(t *testing.T, schemas *binrows.Schemas, specs []string) decode.Transcoder {
	var fields []decode.Field
	for _, spec := range specs {
		name, typeName, _ := strings.Cut(spec, " ")
		parsed, err := column.ParseType(typeName)
		check(t, err)
		fields = append(fields, decode.Field{Name: name, Type: parsed})
	}
	d, err := schemas.NewDecoder(fields)
	check(t, err)
	return d.(decode.Transcoder)
}

// rowOf returns a message's values with | between them, or the reason for its dead letter.
func rowOf(t *testing.T, d decode.Decoder, message []byte) string {
	rows := d.Rows()
	rows.Reset()
	check(t, d.Decode(message, 0))
	if len(rows.Rejects) > 0 {
		return rows.Rejects[0].Reason
	}
	var values []string
	for _, v := range rows.Block.Columns {
		if v.Len() != 1 {
			t.Fatalf("%x: a vector has %d rows", message, v.Len())
		}
		if v.IsNull(0) {
			values = append(values, "NULL")
		} else {
			values = append(values, string(text.Append(nil, v, 0)))
		}
	}
	return strings.Join(values, "|")
}

func schemasOf(t *testing.T, s Samples, sample string) *binrows.Schemas {
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	client, err := registry.New(registry.Options{URLs: []string{server.URL}})
	check(t, err)
	return binrows.RegistrySchemas(strings.Fields(sample)[0], client.Schema, binrows.Compilers{"avro": avro.Compile, "protobuf": protobuf.Compile})
}

func checkSamples(t *testing.T, s Samples) {
	for _, c := range []struct {
		sample string
		fields []string
		want   string
	}{
		{"avro old", orderFields, "1|2026-03-01 12:00:00.250|||0|NULL|[]|[]|{}|[]"},
		{"avro new", orderFields, fullOrder},
		{"avro new", []string{"STATUS UInt8", "ts Int64", "customer String", "customer.id String"}, `1|1772366400250000|{"id":7,"country":"DE"}|7`},
		{"avro new", []string{"id UInt64"}, `field "id": -2 is outside the range of UInt64, 0 to 18446744073709551615; declare a type that holds it`},
		{"avro new", []string{"customer.age UInt8"}, "the row has none of the pipeline's fields (customer.age); check their names and paths"},
		{
			"avro types",
			[]string{"day Date32", "local DateTime('Asia/Tokyo')", "uuid UUID", "wide Decimal(38, 4)", "single Float32", "flag Bool", "micros DateTime64(6)", "exact Float64"},
			"1969-12-31|2026-03-01 12:00:00|00000000-0000-0000-0000-000000000001|-123456789012345678901234.5678|0.1|true|2026-03-01 12:00:00.000001|12.345",
		},
		{"protobuf full", orderFields, fullOrder},
		{"protobuf full", []string{"voucher UInt64", "card Nullable(String)", "took Float64", "extra.a String"}, `18446744073709551615|NULL|-0.5|[1.5,null,"b",true]`},
		{"protobuf empty", []string{"id Nullable(Int8)", "status String", "amount Nullable(String)", "ts Nullable(DateTime)"}, "0|NEW||NULL"},
	} {
		if got := rowOf(t, decoderOf(t, schemasOf(t, s, c.sample), c.fields), s.Messages[c.sample]); got != c.want {
			t.Errorf("%s as %q:\n got %q\nwant %q", c.sample, c.fields, got, c.want)
		}
	}
	for sample, want := range map[string]string{
		"avro key":     "-2",
		"protobuf key": `{"id":-2}`,
		"avro types": `{"day":"1969-12-31","local":"2026-03-01T12:00:00.25","uuid":"00000000-0000-0000-0000-000000000001",` +
			`"wide":-123456789012345678901234.5678,"single":0.1,"flag":true,"raw":"/wA=","micros":"2026-03-01T12:00:00.000001","exact":12.345}`,
	} {
		got, err := decoderOf(t, schemasOf(t, s, sample), nil).AppendJSON(nil, s.Messages[sample])
		if string(got) != want || err != nil {
			t.Errorf("%s is restated as %s (%v), want %s", sample, got, err, want)
		}
	}
}

func TestRecordedSamples(t *testing.T) {
	s, err := Recorded()
	check(t, err)
	checkSamples(t, s)
}

func TestProtoFileWithImports(t *testing.T) {
	s, err := Recorded()
	check(t, err)
	framed := s.Messages["protobuf full"]
	const frame = 5 + 3 // The frame has a header of five bytes, and then two indexes and their count.
	for name, message := range map[string][]byte{"": framed, "Order": framed[frame:], "shop.Events.Order": framed} {
		framing := binrows.Bare
		if message[0] == 0 {
			framing = binrows.Confluent
		}
		schemas, err := protobuf.File("testdata/shop/order.proto", []string{"testdata"}, name, framing)
		check(t, err)
		if got := rowOf(t, decoderOf(t, schemas, orderFields), message); got != fullOrder {
			t.Errorf("as message %q: got %q", name, got)
		}
	}
	if _, err := protobuf.File("testdata/shop/order.proto", nil, "", binrows.Confluent); !strings.Contains(fmt.Sprint(err), "import_paths") {
		t.Errorf("without the import's folder, the error is %v", err)
	}
	if _, err := protobuf.File("testdata/shop/order.proto", []string{"testdata"}, "", binrows.Bare); !strings.Contains(fmt.Sprint(err), "shop.Events.Order") {
		t.Errorf("without a message's name, the error is %v", err)
	}
}

// Whatever is done to a message, it is one whole row or one dead letter, and harms no other.
func TestDamagedSamples(t *testing.T) {
	s, err := Recorded()
	check(t, err)
	for _, sample := range []string{"avro new", "protobuf full"} {
		d, whole := decoderOf(t, schemasOf(t, s, sample), append(orderFields, "extra String")), s.Messages[sample]
		want := rowOf(t, d, whole)
		for at := 5; at < len(whole); at++ {
			if got := rowOf(t, d, whole[:at]); got == want && sample == "avro new" {
				t.Errorf("%s is taken whole when cut to %d bytes", sample, at)
			}
			for value := range 256 {
				damaged := append([]byte{}, whole...)
				damaged[at] = byte(value)
				rowOf(t, d, damaged)
				_, _ = d.AppendJSON(nil, damaged)
			}
			if got := rowOf(t, d, whole); got != want {
				t.Fatalf("after damage at %d, %s is %q", at, sample, got)
			}
		}
	}
}
