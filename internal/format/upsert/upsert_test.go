package upsert_test

import (
	"testing"

	"github.com/mergesink/mergesink/internal/format/avro"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/upsert"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func TestRegistryKeys(t *testing.T) {
	schemas, err := avro.File(decodetest.SchemaFile(t, "r.avsc", `"long"`), binrows.Confluent)
	if err != nil {
		t.Fatal(err)
	}
	// Only a registry knows the schema of a key.
	for values, deleted := range map[decode.Decoder]int{decodetest.SchemaDecoder(t, "avro", `"long"`, "id Int8"): 1, decodetest.DecoderFor(t, schemas, "id Int8"): 0} {
		d := upsert.New(values, []decode.Field{decodetest.Field(t, "id Int8")}, []int{0})
		err := d.DecodeChange([]byte(decodetest.AvroFrame+"\x0e"), nil, 0)
		if rows := d.Rows(); err != nil || rows.Block.Rows != deleted || len(rows.Rejects) != 1-deleted || deleted == 1 && rows.Block.Columns[0].Words[0] != 7 {
			t.Errorf("got %d rows, %q and %v, want %d deleted", rows.Block.Rows, rows.Rejects, err, deleted)
		}
	}
}
