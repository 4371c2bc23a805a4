package debezium

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// These constants limit the number of schemas that one decoder caches, and the total size of their text. A
// source table has two schemas, for its keys and its values. Beyond either limit, the oldest schema is
// dropped, and is parsed again when it comes back.
const (
	keptSchemas     = 64
	keptSchemaBytes = 1 << 20
)

// connectSchema is a type as Kafka Connect's JSON converter describes it. A nil pointer stands for an unknown
// type, and all the methods accept it.
type connectSchema struct {
	Type, Name, Field string
	Parameters        struct {
		Scale      json.Number
		ColumnType string `json:"__debezium.source.column.type"`
	}
	Default       json.RawMessage
	Fields        []connectSchema
	Items, Values *connectSchema
}

// wrapperSchema is the parsed "schema" that Kafka Connect sends beside a "payload".
type wrapperSchema struct {
	text  []byte
	whole connectSchema
	// row is the type of an envelope's row images, or nil.
	row *connectSchema
	// err is set if the text is not a schema of Kafka Connect.
	err error
}

func (s *wrapperSchema) root() *connectSchema {
	if s == nil {
		return nil
	}
	return &s.whole
}

// schemaCache holds parsed schemas. Every message repeats its schema, and a cached one costs only a comparison
// of its text.
type schemaCache struct {
	// known lists the schemas, the newest first.
	known []*wrapperSchema
	bytes int
}

// read returns the schema at i and the position after it. The schema is nil if the value is not an object.
func (c *schemaCache) read(d *jsonrows.Decoder, b []byte, i int) (_ *wrapperSchema, end int) {
	for _, s := range c.known {
		if bytes.HasPrefix(b[i:], s.text) {
			return s, i + len(s.text)
		}
	}
	end = d.Skip(b, i)
	if end == failed || b[i] != '{' {
		return nil, end
	}
	s := parseSchema(b[i:end])
	c.known, c.bytes = slices.Insert(c.known, 0, s), c.bytes+len(s.text)
	for n := len(c.known); n > keptSchemas || c.bytes > keptSchemaBytes; n-- {
		c.bytes -= len(c.known[n-1].text)
		c.known = slices.Delete(c.known, n-1, n)
	}
	return s, end
}

func parseSchema(text []byte) *wrapperSchema {
	s := &wrapperSchema{text: bytes.Clone(text)}
	if json.Unmarshal(text, &s.whole) != nil {
		s.err = badChange(`the "schema" is not one of Kafka Connect's; send it as JsonConverter writes it, or leave it out`)
	}
	s.row = s.whole.field("after")
	if s.row == nil {
		s.row = s.whole.field("before")
	}
	return s
}

// field returns the type of the named field, or nil. It prefers the exact name to one in another letter case,
// as the JSON decoder does.
func (s *connectSchema) field(name string) (found *connectSchema) {
	if s == nil {
		return nil
	}
	for i := range s.Fields {
		if f := &s.Fields[i]; f.Field == name {
			return f
		} else if strings.EqualFold(f.Field, name) {
			found = f
		}
	}
	return found
}

// at returns the type at a path, or nil. Each dot in the path may be a step into a struct or a part of a name.
func (s *connectSchema) at(path string) *connectSchema {
	switch {
	case s == nil:
		return nil
	case s.Values != nil:
		return s.Values
	case s.Items != nil:
		return s.Items.at(path)
	}
	found := s.field(path)
	for i := 0; i < len(path) && found == nil; i++ {
		if path[i] == '.' {
			found = s.field(path[:i]).at(path[i+1:])
		}
	}
	return found
}

func (s *connectSchema) sourceType() binrows.SourceType {
	switch {
	case s == nil:
		return binrows.PlainSource
	case s.Type == "bytes" && s.Name == "":
		return binrows.BytesSource
	}
	return binrows.ConnectSource(s.Name, s.Parameters.ColumnType)
}

// isDefault reports whether a value is the default of the named column. Debezium sends the default for a
// column that the database did not send.
func (s *connectSchema) isDefault(name, value []byte) bool {
	return s != nil && slices.ContainsFunc(s.Fields, func(f connectSchema) bool {
		return f.Field == string(name) && bytes.Equal(f.Default, value)
	})
}
