package serializers

import (
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/upsert"
)

// withHeaders gives a decoder the headers of a sample.
func withHeaders(d decode.Decoder, s Samples, sample string) decode.Decoder {
	headers := s.Headers[sample]
	*d.(decode.Contextual).Context() = decode.Context{Topic: "h", KeyFrame: headers[decode.KeyFrameHeader], ValueFrame: headers[decode.ValueFrameHeader]}
	return d
}

func checkFrames(t *testing.T, s Samples) {
	fields := []decode.Field{{Name: "id", Type: column.Of(column.Int64)}}
	plain, err := jsonrows.New(fields)
	check(t, err)
	if got := rowOf(t, plain, s.Messages["json"]); got != "-2" {
		t.Errorf("the JSON Schema serializer's message gave %q", got)
	}
	for _, c := range []struct {
		sample string
		fields []string
		want   string
	}{
		{"avro header", []string{"id Int8", "country String"}, "0|DE"},
		{"protobuf header", orderFields, fullOrder},
		{"protobuf header empty", []string{"status String"}, "NEW"},
	} {
		d := withHeaders(decoderOf(t, schemasOf(t, s, c.sample), c.fields), s, c.sample)
		if got := rowOf(t, d, s.Messages[c.sample]); got != c.want {
			t.Errorf("%s: got %q, want %q", c.sample, got, c.want)
		}
	}

	// An empty value with a header is a row of defaults. Only a null one is a tombstone.
	values := decoderOf(t, schemasOf(t, s, "protobuf"), []string{"id Int64"})
	upserts := upsert.New(values, fields, []int{0})
	withHeaders(values, s, "protobuf header empty")
	check(t, upserts.DecodeChange([]byte("0"), s.Messages["protobuf header empty"], 0))
	for _, key := range []string{"protobuf header key", "protobuf header empty key"} {
		withHeaders(values, s, key)
		check(t, upserts.DecodeChange(s.Messages[key], nil, 0))
	}
	rows := upserts.Rows()
	if ids := rows.Block.Columns[0].Ints(); !slices.Equal(ids, []int64{0, -2, 0}) || !slices.Equal(rows.Kinds, []decode.Kind{decode.State, decode.Delete, decode.Delete}) {
		t.Errorf("got the IDs %v, the kinds %v and the rejects %v", ids, rows.Kinds, rows.Rejects)
	}
}

func TestRecordedFrames(t *testing.T) {
	s, err := Recorded()
	check(t, err)
	checkFrames(t, s)
}
