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

// WriterSchema is a compiled schema. It never changes, so decoders share it.
type WriterSchema interface {
	Format() string
	// Pick returns the type of a framed message, given what follows its schema's ID, and its payload.
	Pick(rest []byte) (MessageType, []byte, error)
}

// MessageType is the type of a whole message. What reads one reports a fault through the decoder.
type MessageType interface {
	// Plan returns what reads such a message into a decoder's current row.
	Plan(d *Decoder) func(payload []byte) bool
	// Restate appends a message to the decoder's text, as JSON.
	Transcode(d *Decoder, payload []byte) bool
}

// Schemas is where the decoders of one pipeline find writers' schemas. It is safe for concurrent use.
type Schemas struct {
	Format                    string // avro or protobuf.
	registry                  *registry.Cache[WriterSchema]
	File                      WriterSchema // Stands for every ID, if there is no registry.
	Framing                   Framing
	Only                      MessageType // The type of every record, unless the framing is Confluent's.
	Fingerprint               uint64      // Of an Avro file's schema.
	Compilers                 Compilers
	LooksDelimited, LooksBare func(message []byte) bool // Only for a Protobuf file.
}

// Compilers holds the function that compiles the schemas of each format, by the format's name.
type Compilers map[string]func(*registry.Schema) (WriterSchema, error)

// RegistrySchemas returns the schemas of a registry, which is first asked when a message needs it.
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

// lookUp fails with a [*BadMessageError], or else because the environment did.
func (s *Schemas) lookUp(id registry.ID, part messagePart) (WriterSchema, error) {
	if s.registry == nil {
		return s.File, nil
	}
	schema, err := s.registry.Get(id)
	switch _, unusable := errors.AsType[*registry.UnusableError](err); {
	case unusable:
		return nil, decode.BadMessage(err)
	case err == nil && part == valuePart && schema.Format() != s.Format: // A key need not be in its value's format.
		return nil, decode.BadMessage(fmt.Errorf("the message's schema %s is for %s, not %s; correct the pipeline's format", id, schema.Format(), s.Format))
	}
	return schema, err
}

// keptPlans bounds what one decoder remembers of schemas. Past it, it starts afresh.
const keptPlans = 256

// memo is a bounded map that is quickest for the key that it last gave out.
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

// maxSchemaFile is far above any schema, and keeps a file of data from being read by mistake.
const maxSchemaFile = 32 << 20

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

// ReadSchemaText takes a file as any editor saves it.
func ReadSchemaText(path string) (string, error) {
	data, err := ReadSchemaFile(path)
	text := strings.TrimRight(strings.TrimLeft(string(decode.AsUTF8(data)), decode.ByteOrderMark), "\x1a\x00")
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), err
}
