package decodetest

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/mergesink/mergesink/internal/format/avro"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/protobuf"
	"github.com/mergesink/mergesink/internal/format/registry"
)

func Delimited(records ...string) string {
	var message []byte
	for _, record := range records {
		message = protowire.AppendString(message, record)
	}
	return string(message)
}

// registryOf acts as if a registry had the schema under the ID 1, and were down for any other.
func registryOf(format, schema string) *binrows.Schemas {
	return binrows.RegistrySchemas(format, func(id registry.ID) (*registry.Schema, error) {
		if id.Number != 1 {
			return nil, errors.New("down")
		}
		return &registry.Schema{Format: format, Text: schema}, nil
	}, binrows.Compilers{"avro": avro.Compile, "protobuf": protobuf.Compile})
}

// SchemaDecoder reads framed messages whose schema has the ID 1. Its registry is down for any other.
func SchemaDecoder(t testing.TB, format, schema string, specs ...string) decode.Transcoder {
	t.Helper()
	return DecoderFor(t, registryOf(format, schema), specs...)
}

func DecoderFor(t testing.TB, schemas *binrows.Schemas, specs ...string) decode.Transcoder {
	t.Helper()
	var fields []decode.Field
	for _, spec := range specs {
		fields = append(fields, Field(t, spec))
	}
	d, err := schemas.NewDecoder(fields)
	if err != nil {
		t.Fatal(err)
	}
	return d.(decode.Transcoder)
}

const (
	AvroFrame  = "\x00\x00\x00\x00\x01"
	ProtoFrame = AvroFrame + "\x00"
	HugeVarint = "\xfe\xff\xff\xff\xff\xff\xff\xff\x7f"
)

func AvroRecordOf(fields string) string {
	return `{"type":"record","name":"R","fields":[` + fields + `]}`
}

func SchemaFile(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

const (
	UUIDBytes = "\x12\x3e\x45\x67\xe8\x9b\x12\xd3\xa4\x56\x42\x66\x14\x17\x40\xff"
	UUIDText  = "123e4567-e89b-12d3-a456-4266141740ff"
)

// BinaryDecoderOf is schemaDecoder for fields with options.
func BinaryDecoderOf(t *testing.T, format, schema string, fields ...decode.Field) decode.Decoder {
	t.Helper()
	d, err := registryOf(format, schema).NewDecoder(fields)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func AvroSizedOf(value string) string { return string(rune(2*len(value))) + value }
