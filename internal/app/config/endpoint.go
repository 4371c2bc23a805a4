package config

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/query/endpoints"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/store/schema"
)

var endpointName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,128}$`)

func (r *reader) endpoints(n *node, tables []Table) endpoints.Set {
	set, schemas, sound := endpoints.Set{}, map[string]*schema.Table{}, true
	for _, t := range tables {
		schemas[t.Name], sound = t.Schema, sound && t.Schema != nil
	}
	for _, entry := range r.entries(n) {
		// A broken table would only have its error repeated.
		if r.passes(func() { set[entry.key] = r.endpoint(entry) }) && sound {
			r.checkEndpoint(entry.child("sql"), set[entry.key], schemas)
		}
	}
	return set
}

func (r *reader) endpoint(n *node) (e *endpoints.Endpoint) {
	if !endpointName.MatchString(n.key) {
		r.fail(n, `an endpoint's name is part of a URL; use up to 128 letters, digits, "_" and "-"`)
	}
	if startsWithWord(n.text, "SELECT") || startsWithWord(n.text, "WITH") {
		r.fail(n, `an endpoint's query goes under its "sql"; write "sql: SELECT ..." on the next line, indented`)
		return nil
	}
	defaults, description := &node{}, ""
	r.object(n, keys{
		"sql":         func(text *node) { e = r.endpointQuery(text, n.key) },
		"defaults":    func(n *node) { defaults = n },
		"description": r.into(&description),
	}, "sql")
	if e == nil {
		r.failures++ // It has been reported.
		return nil
	}
	e.Description = description
	for _, entry := range r.entries(defaults) {
		r.parameterDefault(entry, e)
	}
	return e
}

func (r *reader) endpointQuery(n *node, name string) *endpoints.Endpoint {
	if r.sqlText(n) == "" {
		return nil
	}
	statement, err := sql.Parse(n.text)
	if err != nil {
		r.failSQL(n, err, 0)
		return nil
	}
	e, err := endpoints.New(name, statement)
	if err != nil {
		r.fail(placeQuoted(n, err), "%v", err)
	}
	return e
}

func (r *reader) checkEndpoint(text *node, e *endpoints.Endpoint, tables map[string]*schema.Table) {
	if err := e.Check(tables); errors.Is(err, endpoints.ErrUnchecked) {
		r.warn(placeQuoted(text, err), "%v", err)
	} else if err != nil {
		r.fail(placeQuoted(text, err), "%v", err)
	}
}

// placeQuoted returns n placed at the first name that an error quotes.
func placeQuoted(n *node, err error) *node {
	message := err.Error()
	quoted, _ := strconv.QuotedPrefix(message[max(0, strings.IndexByte(message, '"')):])
	if name, _ := strconv.Unquote(quoted); name != "" {
		return placeWords(n, name)
	}
	return n.at(0)
}

func (r *reader) parameterDefault(n *node, e *endpoints.Endpoint) {
	p, err := e.Parameter(n.key)
	if err != nil {
		r.fail(n, "%v", err)
		return
	}
	value := n.text
	switch {
	case n.kind == null && p.Type.Nullable:
		value = endpoints.Null
	case n.kind == null:
		r.fail(n, `the value is empty, and %s cannot be NULL; give one, or write "" for empty text`, p.Type)
		return
	case n.kind != scalar && p.Type.Layout() != column.Nested:
		r.text(n)
		return
	case n.kind != scalar:
		value = nestedText(n, p.Type)
	}
	if _, err := p.Parse(value); err != nil {
		r.fail(n, "%v", err)
	}
	p.Default = &value
}

// nestedText spells a YAML list or mapping as an array, a tuple or a map. Any item may be quoted.
func nestedText(n *node, t *column.Type) string {
	var items []string
	for i, child := range n.children {
		item := t
		if len(t.Elems) > 0 {
			item = t.Elems[min(i, len(t.Elems)-1)]
		}
		if n.kind == mapping && t.Kind == column.Map {
			items = append(items, sql.QuoteString(child.key)+":"+nestedText(child, t.Elems[1]))
		} else {
			items = append(items, nestedText(child, item))
		}
	}
	switch joined := strings.Join(items, ","); {
	case n.kind == null:
		return "NULL"
	case n.kind == mapping:
		return "{" + joined + "}"
	case n.kind == list && t.Kind == column.Tuple:
		return "(" + joined + ")"
	case n.kind == list:
		return "[" + joined + "]"
	}
	return sql.QuoteString(n.text)
}
