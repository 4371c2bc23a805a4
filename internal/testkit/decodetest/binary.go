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

// Delimited returns a message in which each record is preceded by its length.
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

// DecoderFor returns a decoder that uses the given schemas, for fields that are written as [Field] takes them.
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
	// AvroFrame is Confluent's frame for the schema ID 1.
	AvroFrame = "\x00\x00\x00\x00\x01"
	// ProtoFrame is the same frame, followed by the index of the schema's first message type.
	ProtoFrame = AvroFrame + "\x00"
	// HugeVarint is a varint whose value is far larger than any message.
	HugeVarint = "\xfe\xff\xff\xff\xff\xff\xff\xff\x7f"
)

// AvroRecordOf returns the schema of an Avro record named R that has the given fields.
func AvroRecordOf(fields string) string {
	return `{"type":"record","name":"R","fields":[` + fields + `]}`
}

// SchemaFile writes a temporary file, and returns its path.
func SchemaFile(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

const (
	// UUIDBytes is a UUID as 16 bytes.
	UUIDBytes = "\x12\x3e\x45\x67\xe8\x9b\x12\xd3\xa4\x56\x42\x66\x14\x17\x40\xff"
	// UUIDText is the same UUID as text.
	UUIDText = "123e4567-e89b-12d3-a456-4266141740ff"
)

// BinaryDecoderOf is like [SchemaDecoder], for fields that have options.
func BinaryDecoderOf(t *testing.T, format, schema string, fields ...decode.Field) decode.Decoder {
	t.Helper()
	d, err := registryOf(format, schema).NewDecoder(fields)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// AvroSizedOf encodes a value of up to 63 bytes as Avro encodes a string.
func AvroSizedOf(value string) string { return string(rune(2*len(value))) + value }
