package binrows

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/registry"
)

// WriterSchema is the compiled form of a schema with which messages were written. It never changes, so
// decoders share it.
type WriterSchema interface {
	// Format returns the format's name in pipelines.yaml.
	Format() string
	// Pick takes the bytes after the schema ID in Confluent's frame, and returns the record's type and bytes.
	// A Protobuf schema has several types, and the first of those bytes select one.
	Pick(rest []byte) (MessageType, []byte, error)
}

// MessageType is the type of a whole record. Its methods report the reason for a failure with [Decoder.Fail].
type MessageType interface {
	// Plan returns a function that reads a record of this type into the current row of d.
	Plan(d *Decoder) func(payload []byte) bool
	// Transcode appends a record of this type to d.Text as JSON.
	Transcode(d *Decoder, payload []byte) bool
}

// Schemas is where the decoders of one pipeline find the writers' schemas: a registry, or one file. It is safe
// for concurrent use, and its fields must not change once a decoder has been made.
type Schemas struct {
	// Format is "avro" or "protobuf".
	Format   string
	registry *registry.Cache[WriterSchema]
	// File is the schema for every ID when there is no registry.
	File    WriterSchema
	Framing Framing
	// Only is the type of every record, unless the framing is Confluent.
	Only MessageType
	// Fingerprint identifies the schema of an Avro file in the SingleObject framing.
	Fingerprint uint64
	// Compilers compiles the schemas that come from the registry or in a bundle.
	Compilers Compilers
	// LooksDelimited and LooksBare report whether a message seems to have that framing, and not the other.
	// They are set only for a Protobuf file that has one record type.
	LooksDelimited, LooksBare func(message []byte) bool
}

// Compilers holds the function that compiles the schemas of each format, by the format's name.
type Compilers map[string]func(*registry.Schema) (WriterSchema, error)

// RegistrySchemas returns the schemas of a registry. It calls fetch only when a message needs a schema. The
// compilers should cover every format, because a key need not have the format of its value.
func RegistrySchemas(format string, fetch func(registry.ID) (*registry.Schema, error), compilers Compilers) *Schemas {
	return &Schemas{Format: format, Framing: Confluent, Compilers: compilers, registry: registry.NewCache(fetch, compilers.compile)}
}

func (c Compilers) compile(s *registry.Schema) (WriterSchema, error) {
	switch {
	case c[s.Format] != nil:
		return c[s.Format](s)
	case s.Format == "json":
		return nil, errors.New("it is a JSON Schema; read such messages with format: json, which needs no schema")
	}
	return nil, fmt.Errorf("its type is %.20q; send Avro or Protobuf", s.Format)
}

// lookUp returns the schema with an ID. A [*decode.BadMessageError] blames the message, and any other error
// means that the environment failed.
func (s *Schemas) lookUp(id registry.ID, part messagePart) (WriterSchema, error) {
	if s.registry == nil {
		return s.File, nil
	}
	schema, err := s.registry.Get(id)
	switch _, unusable := errors.AsType[*registry.UnusableError](err); {
	case unusable:
		return nil, decode.BadMessage(err)
	case err == nil && part == valuePart && schema.Format() != s.Format:
		// Only values are checked, because a key may have another format.
		return nil, decode.BadMessage(fmt.Errorf("the message's schema %s is for %s, not %s; correct the pipeline's format", id, schema.Format(), s.Format))
	}
	return schema, err
}

// keptPlans limits how many schemas and plans one decoder remembers. A memo that reaches the limit is emptied.
const keptPlans = 256

// memo is a map of at most keptPlans entries. It is fastest for the key that was used last.
type memo[K comparable, V any] struct {
	key    K
	value  V
	values map[K]V
}

func (m *memo[K, V]) get(key K) (value V, ok bool) {
	if m.values != nil && key == m.key {
		return m.value, true
	}
	value, ok = m.values[key]
	if ok {
		m.key, m.value = key, value
	}
	return value, ok
}

func (m *memo[K, V]) forget() { *m = memo[K, V]{} }

func (m *memo[K, V]) put(key K, value V) {
	if m.values == nil || len(m.values) >= keptPlans {
		m.values = map[K]V{}
	}
	m.key, m.value, m.values[key] = key, value, value
}

// maxSchemaFile is far above the size of any schema. It stops a large data file from being read by mistake.
const maxSchemaFile = 32 << 20

// ReadSchemaFile returns the bytes of a schema file.
func ReadSchemaFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the schema: %w; a relative path starts at the configuration's folder", err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSchemaFile+1))
	if len(data) > maxSchemaFile {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB; name a file that holds only the schema", path, maxSchemaFile>>20)
	}
	return data, err
}

// ReadSchemaText returns the text of a schema file in UTF-8, with line feeds and without a byte-order mark,
// however an editor saved it.
func ReadSchemaText(path string) (string, error) {
	data, err := ReadSchemaFile(path)
	text := strings.TrimRight(strings.TrimLeft(string(decode.AsUTF8(data)), decode.ByteOrderMark), "\x1a\x00")
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), err
}
