package decode

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	avrolib "github.com/twmb/avro"
	"google.golang.org/protobuf/encoding/protowire"
)

func protoFileDecoder(t *testing.T, schema string, framing Framing, specs ...string) Transcoder {
	t.Helper()
	schemas, err := ProtobufFile(schemaFile(t, "m.proto", schema), nil, "", framing)
	if err != nil {
		t.Fatal(err)
	}
	return decoderFor(t, schemas, specs...)
}

func delimited(records ...string) string {
	var message []byte
	for _, record := range records {
		message = protowire.AppendString(message, record)
	}
	return string(message)
}

// schemalessHead starts a bundle that has no schema.
const schemalessHead = bundleMark + "\x00"

const pageView = `syntax = "proto3"; message View { string page = 1; uint64 n = 2; double price = 3; }`

func TestDelimitedProtobuf(t *testing.T) {
	d := protoFileDecoder(t, pageView, Delimited, "page String", "n UInt8")
	const a, b, bad = "\x0a\x01a\x10\x01", "\x0a\x01b\x10\x02", "\x10\x80\x04"
	expect(t, d, delimited(a), "a|1")
	expect(t, d, delimited(a, "", b), "a|1;|0;b|2")
	expect(t, d, delimited(a, b)[:9], "!not whole records")
	expect(t, d, a, "!remove schema.framing")
	expect(t, d, schemalessHead+delimited(a, b), "a|1;b|2")

	// A bad record's dead letter is a message that fails in the same way when it is replayed.
	for _, message := range []string{delimited(a, bad, b), schemalessHead + delimited(a, bad, b)} {
		got, rejects := decoded(t, d, message)
		if got != "a|1;b|2" || len(rejects) != 1 {
			t.Fatalf("got %q and the rejects %q", got, rejects)
		}
		expect(t, d, string(rejects[0].Text), "!512 is outside the range")
	}

	d.Rows().Room = func(int) int { return 1000 }
	expect(t, d, strings.Repeat(delimited(a), 100), "!more rows than fit in memory")
}

func TestDelimitedAndBareProtobufAreNotConfused(t *testing.T) {
	d, other := protoFileDecoder(t, pageView, Bare, "page String", "n UInt64"), protoFileDecoder(t, pageView, Delimited, "page String", "n UInt64")
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 2000 {
		page, n := "/"+strings.Repeat("abcdefghijklmnopqrstuvwxyz/", 8)[i%27:][:i%150], 1+random.Uint64()>>random.IntN(64)/2
		record := protowire.AppendVarint(append(protowire.AppendString([]byte{0x0a}, page), 0x10), n)
		if i%2 == 0 {
			record = binary.LittleEndian.AppendUint64(append(record, 0x19), random.Uint64())
		}
		want := fmt.Sprint(page, "|", n)
		expect(t, d, string(record), want)
		expect(t, d, string(record)+"\x28\x01", want) // The producer's schema has gained a field.
		expect(t, other, delimited(string(record)), want)
		expect(t, other, string(record), "!schema.framing")
		expect(t, other, protoFrame+string(record), "!schema.framing")
		expect(t, d, delimited(string(record)), "!set schema.framing to delimited")
		expect(t, d, delimited(string(record), string(record)), "!set schema.framing to delimited")
	}
}

func TestAvroFramings(t *testing.T) {
	schema := avroRecordOf(`{"name":"v","type":"int","default":1,"doc":"x"}`)
	parsed, err := avrolib.Parse(schema)
	if err != nil {
		t.Fatal(err)
	}
	single, err := parsed.AppendSingleObject(nil, map[string]any{"v": 7})
	if err != nil {
		t.Fatal(err)
	}
	deflated := func(record []byte) string {
		var b bytes.Buffer
		w := zlib.NewWriter(&b)
		_, _ = w.Write(record)
		_ = w.Close()
		return b.String()
	}
	const version = "0123456789abcdef"
	glue, compressed := "\x03\x00"+version+"\x0e", "\x03\x05"+version+deflated([]byte{0x0e})
	decoders := map[Framing]Decoder{}
	for _, framing := range []Framing{Bare, Confluent, SingleObject, Glue} {
		schemas, err := AvroFile(schemaFile(t, "r.avsc", schema), framing)
		if err != nil {
			t.Fatal(err)
		}
		decoders[framing] = decoderFor(t, schemas, "v UInt8")
	}
	for _, d := range []Decoder{decoders[Bare], decoders[Confluent], schemaDecoder(t, "avro", schema, "v UInt8")} {
		expect(t, d, string(single), "!set schema.framing to single_object")
		expect(t, d, glue, "!set schema.framing to glue")
		expect(t, d, compressed, "!set schema.framing to glue")
	}
	expect(t, decoders[SingleObject], string(single), "7")
	expect(t, decoders[SingleObject], "\xc3\x0101234567\x0e", "!schema whose fingerprint is 3736353433323130")
	expect(t, decoders[SingleObject], "\x0e", "!does not start with the bytes C3 01")
	expect(t, decoders[Glue], compressed[:len(compressed)-2], "!zlib data is damaged")
	expect(t, decoders[Glue], glue, "7")
	expect(t, decoders[Glue], compressed, "7")
	expect(t, decoders[Glue], "\x0e", "!does not start with the 18 bytes")
	_, rejects := decoded(t, decoders[Glue], "\x03\x05"+version+deflated(make([]byte, maxRecordBytes+1)))
	if len(rejects) != 1 || !strings.Contains(rejects[0].Reason, "inflates to more than the limit") {
		t.Errorf("a record past the limit gave %d rejects", len(rejects))
	}
	expect(t, protoFileDecoder(t, pageView, Bare, "n UInt8"), glue, "!AWS Glue")
}
