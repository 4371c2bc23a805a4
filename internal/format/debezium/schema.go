package debezium

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// A worker keeps this many schemas, and this much of their text. A table has two, for its keys and
// its values. Past either limit the oldest goes, and is parsed anew when it comes again.
const (
	keptSchemas     = 64
	keptSchemaBytes = 1 << 20
)

// connectSchema is a type as Kafka Connect's JSON converter describes it. Its methods take nil
// for a type that is not known.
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

// wrapperSchema is the "schema" beside a "payload".
type wrapperSchema struct {
	text  []byte
	whole connectSchema
	row   *connectSchema // Of an envelope's images.
	err   error
}

func (s *wrapperSchema) root() *connectSchema {
	if s == nil {
		return nil
	}
	return &s.whole
}

// schemaCache makes a schema that has been seen cost one comparison of its text.
type schemaCache struct {
	known []*wrapperSchema // The newest first.
	bytes int
}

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

// field prefers the exact name to one in another letter case, as the reading of a row does.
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

// at follows a path, in which each dot may be a step down or a part of a name.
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

// isDefault reports whether a value is its column's default, which Debezium sends for one that it was not told.
func (s *connectSchema) isDefault(name, value []byte) bool {
	return s != nil && slices.ContainsFunc(s.Fields, func(f connectSchema) bool {
		return f.Field == string(name) && bytes.Equal(f.Default, value)
	})
}
