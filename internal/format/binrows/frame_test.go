package binrows_test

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

	"github.com/mergesink/mergesink/internal/format/avro"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/protobuf"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func protoFileDecoder(t *testing.T, framing binrows.Framing, specs ...string) decode.Transcoder {
	t.Helper()
	schemas, err := protobuf.File(decodetest.SchemaFile(t, "m.proto", pageView), nil, "", framing)
	if err != nil {
		t.Fatal(err)
	}
	return decodetest.DecoderFor(t, schemas, specs...)
}

// schemalessHead starts a bundle that has no schema.
const schemalessHead = binrows.BundleMark + "\x00"

const pageView = `syntax = "proto3"; message View { string page = 1; uint64 n = 2; double price = 3; }`

func TestDelimitedProtobuf(t *testing.T) {
	d := protoFileDecoder(t, binrows.Delimited, "page String", "n UInt8")
	const a, b, bad = "\x0a\x01a\x10\x01", "\x0a\x01b\x10\x02", "\x10\x80\x04"
	decodetest.Expect(t, d, decodetest.Delimited(a), "a|1")
	decodetest.Expect(t, d, decodetest.Delimited(a, "", b), "a|1;|0;b|2")
	decodetest.Expect(t, d, decodetest.Delimited(a, b)[:9], "!not whole records")
	decodetest.Expect(t, d, a, "!remove schema.framing")
	decodetest.Expect(t, d, schemalessHead+decodetest.Delimited(a, b), "a|1;b|2")

	// A bad record's dead letter is a message that fails in the same way when it is replayed.
	for _, message := range []string{decodetest.Delimited(a, bad, b), schemalessHead + decodetest.Delimited(a, bad, b)} {
		got, rejects := decodetest.Decode(t, d, message)
		if got != "a|1;b|2" || len(rejects) != 1 {
			t.Fatalf("got %q and the rejects %q", got, rejects)
		}
		decodetest.Expect(t, d, string(rejects[0].Text), "!512 is outside the range")
	}

	d.Rows().Room = func(int) int { return 1000 }
	decodetest.Expect(t, d, strings.Repeat(decodetest.Delimited(a), 100), "!more rows than fit in memory")
}

func TestDelimitedAndBareProtobufAreNotConfused(t *testing.T) {
	d, other := protoFileDecoder(t, binrows.Bare, "page String", "n UInt64"), protoFileDecoder(t, binrows.Delimited, "page String", "n UInt64")
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 2000 {
		page, n := "/"+strings.Repeat("abcdefghijklmnopqrstuvwxyz/", 8)[i%27:][:i%150], 1+random.Uint64()>>random.IntN(64)/2
		record := protowire.AppendVarint(append(protowire.AppendString([]byte{0x0a}, page), 0x10), n)
		if i%2 == 0 {
			record = binary.LittleEndian.AppendUint64(append(record, 0x19), random.Uint64())
		}
		want := fmt.Sprint(page, "|", n)
		decodetest.Expect(t, d, string(record), want)
		decodetest.Expect(t, d, string(record)+"\x28\x01", want) // The producer's schema has gained a field.
		decodetest.Expect(t, other, decodetest.Delimited(string(record)), want)
		decodetest.Expect(t, other, string(record), "!schema.framing")
		decodetest.Expect(t, other, decodetest.ProtoFrame+string(record), "!schema.framing")
		decodetest.Expect(t, d, decodetest.Delimited(string(record)), "!set schema.framing to delimited")
		decodetest.Expect(t, d, decodetest.Delimited(string(record), string(record)), "!set schema.framing to delimited")
	}
}

func TestAvroFramings(t *testing.T) {
	schema := decodetest.AvroRecordOf(`{"name":"v","type":"int","default":1,"doc":"x"}`)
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
	decoders := map[binrows.Framing]decode.Decoder{}
	for _, framing := range []binrows.Framing{binrows.Bare, binrows.Confluent, binrows.SingleObject, binrows.Glue} {
		schemas, err := avro.File(decodetest.SchemaFile(t, "r.avsc", schema), framing)
		if err != nil {
			t.Fatal(err)
		}
		decoders[framing] = decodetest.DecoderFor(t, schemas, "v UInt8")
	}
	for _, d := range []decode.Decoder{decoders[binrows.Bare], decoders[binrows.Confluent], decodetest.SchemaDecoder(t, "avro", schema, "v UInt8")} {
		decodetest.Expect(t, d, string(single), "!set schema.framing to single_object")
		decodetest.Expect(t, d, glue, "!set schema.framing to glue")
		decodetest.Expect(t, d, compressed, "!set schema.framing to glue")
	}
	decodetest.Expect(t, decoders[binrows.SingleObject], string(single), "7")
	decodetest.Expect(t, decoders[binrows.SingleObject], "\xc3\x0101234567\x0e", "!schema whose fingerprint is 3736353433323130")
	decodetest.Expect(t, decoders[binrows.SingleObject], "\x0e", "!does not start with the bytes C3 01")
	decodetest.Expect(t, decoders[binrows.Glue], compressed[:len(compressed)-2], "!zlib data is damaged")
	decodetest.Expect(t, decoders[binrows.Glue], glue, "7")
	decodetest.Expect(t, decoders[binrows.Glue], compressed, "7")
	decodetest.Expect(t, decoders[binrows.Glue], "\x0e", "!does not start with the 18 bytes")
	_, rejects := decodetest.Decode(t, decoders[binrows.Glue], "\x03\x05"+version+deflated(make([]byte, binrows.MaxRecordBytes+1)))
	if len(rejects) != 1 || !strings.Contains(rejects[0].Reason, "inflates to more than the limit") {
		t.Errorf("a record past the limit gave %d rejects", len(rejects))
	}
	decodetest.Expect(t, protoFileDecoder(t, binrows.Bare, "n UInt8"), glue, "!AWS Glue")
}
