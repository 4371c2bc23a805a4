package decode

import (
	"errors"
	"fmt"

	"github.com/mergesink/mergesink/internal/format/registry"
)

// writerSchema is a compiled schema. It never changes, so decoders share it.
type writerSchema interface {
	format() string
	// pick returns the type of a framed message, given what follows its schema's ID, and its payload.
	pick(rest []byte) (messageType, []byte, error)
}

// messageType is the type of a whole message. What reads one reports a fault through the decoder.
type messageType interface {
	// plan returns what reads such a message into a decoder's current row.
	plan(d *binaryDecoder) func(payload []byte) bool
	// restate appends a message to the decoder's text, as JSON.
	restate(d *binaryDecoder, payload []byte) bool
}

// Schemas is where the decoders of one pipeline find writers' schemas. It is safe for concurrent use.
type Schemas struct {
	format                    string // avro or protobuf.
	registry                  *registry.Cache[writerSchema]
	file                      writerSchema // Stands for every ID, if there is no registry.
	framing                   Framing
	only                      messageType // The type of every record, unless the framing is Confluent's.
	fingerprint               uint64      // Of an Avro file's schema.
	compilers                 Compilers
	looksDelimited, looksBare func(message []byte) bool // Only for a Protobuf file.
}

// Compilers holds the function that compiles the schemas of each format, by the format's name.
type Compilers map[string]func(*registry.Schema) (writerSchema, error)

// RegistrySchemas returns the schemas of a registry, which is first asked when a message needs it.
func RegistrySchemas(format string, fetch func(registry.ID) (*registry.Schema, error), compilers Compilers) *Schemas {
	return &Schemas{format: format, framing: Confluent, compilers: compilers, registry: registry.NewCache(fetch, compilers.compile)}
}

func (c Compilers) compile(s *registry.Schema) (writerSchema, error) {
	switch {
	case c[s.Format] != nil:
		return c[s.Format](s)
	case s.Format == "json":
		return nil, errors.New("it is a JSON Schema; read such messages with format: json, which needs no schema")
	}
	return nil, fmt.Errorf("its type is %.20q; send Avro or Protobuf", s.Format)
}

// lookUp fails with a [*BadMessageError], or else because the environment did.
func (s *Schemas) lookUp(id registry.ID, part messagePart) (writerSchema, error) {
	if s.registry == nil {
		return s.file, nil
	}
	schema, err := s.registry.Get(id)
	switch _, unusable := errors.AsType[*registry.UnusableError](err); {
	case unusable:
		return nil, badMessage(err)
	case err == nil && part == valuePart && schema.format() != s.format: // A key need not be in its value's format.
		return nil, badMessage(fmt.Errorf("the message's schema %s is for %s, not %s; correct the pipeline's format", id, schema.format(), s.format))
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
