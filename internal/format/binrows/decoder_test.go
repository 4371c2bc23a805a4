package binrows_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

// binaryEvents returns a decoder, and page views like those of [decodetest.Events].
func binaryEvents(t testing.TB, format string) (decode.Decoder, [][]byte) {
	random, messages := rand.New(rand.NewPCG(5, 6)), make([][]byte, 1<<13)
	var all []byte
	for i := range messages {
		start := len(all)
		all = append(all, map[string]string{"avro": decodetest.AvroFrame, "protobuf": decodetest.ProtoFrame}[format]...)
		for at, value := range []any{
			1767225600000 + i, random.IntN(1e4), fmt.Sprintf("%cE", 'A'+random.IntN(10)), random.IntN(1e6),
			fmt.Sprint("/p/", random.IntN(1e5)), 1, random.IntN(10) / 9, random.Float64() * 5,
		} {
			all = appendEventValue(all, format, byte(at+1), value)
		}
		messages[i] = all[start:]
	}
	schema := `syntax = "proto3"; message View { int64 ts = 1; uint32 site = 2; string country = 3; uint64 user_id = 4;
		string url = 5; uint64 views = 6; uint64 clicks = 7; double revenue = 8; }`
	if format == "avro" {
		schema = decodetest.AvroRecordOf(`{"name":"ts","type":{"type":"long","logicalType":"timestamp-millis"}},{"name":"site","type":"int"},
			{"name":"country","type":"string"},{"name":"user_id","type":"long"},{"name":"url","type":"string"},
			{"name":"views","type":"long"},{"name":"clicks","type":"long"},{"name":"revenue","type":"double"}`)
	}
	return decodetest.SchemaDecoder(t, format, schema, decodetest.EventFields...), messages
}

func appendEventValue(b []byte, format string, number byte, value any) []byte {
	open := func(wire byte, n int) []byte {
		if format == "avro" {
			return binary.AppendVarint(b, int64(n))
		}
		return binary.AppendUvarint(append(b, number<<3|wire), uint64(n))
	}
	switch value := value.(type) {
	case int:
		return open(0, value)
	case string:
		return append(open(2, len(value)), value...)
	}
	if format != "avro" {
		b = append(b, number<<3|1)
	}
	return binary.LittleEndian.AppendUint64(b, math.Float64bits(value.(float64)))
}

func TestBinaryDecodingAllocatesNothing(t *testing.T) {
	for _, format := range []string{"avro", "protobuf"} {
		d, messages := binaryEvents(t, format)
		if allocations := testing.AllocsPerRun(5, func() { decodetest.DecodeChunk(t, d, messages[:256]) }); allocations > 0 {
			t.Errorf("%v allocations in %s", allocations, format)
		}
		if text := d.Rows().Origins[3].Text; !bytes.Equal(text, messages[3]) {
			t.Errorf("a row's origin is %x, want its whole message %x", text, messages[3])
		}
	}
}

func BenchmarkBinary(b *testing.B) {
	const chunk = 1024
	for _, format := range []string{"avro", "protobuf"} {
		b.Run(format, func(b *testing.B) {
			d, messages := binaryEvents(b, format)
			b.SetBytes(int64(len(messages[0])))
			b.ReportAllocs()
			b.ResetTimer()
			for done := 0; done < b.N; done += chunk {
				decodetest.DecodeChunk(b, d, messages[done%len(messages):][:min(chunk, b.N-done)])
			}
		})
	}
}

func TestRepeatedMapKeyKeepsItsLastValue(t *testing.T) {
	const schema = `syntax = "proto3"; message M { map<string, int32> m = 1; map<int32, bytes> ids = 2; }`
	entry := func(key string, value byte) string {
		return "\x0a" + decodetest.Delimited("\x0a"+decodetest.Delimited(key)+"\x10"+string(value))
	}
	message := decodetest.ProtoFrame + entry("a", 1) + entry(`b"`, 2) + entry("a", 3) + entry("", 4) + entry("a", 5)
	decodetest.Expect(t, decodetest.SchemaDecoder(t, "protobuf", schema, "m Map(String, Int8)"), message, `{'b"':2,'':4,'a':5}`)
	decodetest.Expect(t, decodetest.SchemaDecoder(t, "protobuf", schema, "m.a Int8"), message, "5")
	ids := decodetest.ProtoFrame + "\x12\x05\x08\x01\x12\x01x" + "\x12\x05\x08\x02\x12\x01y" + "\x12\x05\x08\x01\x12\x01z"
	decodetest.Expect(t, decodetest.SchemaDecoder(t, "protobuf", schema, "ids Map(Int8, FixedString(1))"), ids, "{2:'y',1:'z'}")

	maps := decodetest.AvroRecordOf(`{"name":"m","type":{"type":"map","values":{"type":"map","values":"int"}}}`)
	const inner = "\x04\x02x\x02\x02x\x04\x00"
	decodetest.Expect(t, decodetest.SchemaDecoder(t, "avro", maps, "m String"), decodetest.AvroFrame+"\x06\x02a\x00\x02b"+inner+"\x02a"+inner+"\x00", `{"b":{"x":2},"a":{"x":2}}`)
}
