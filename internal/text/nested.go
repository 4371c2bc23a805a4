package text

import (
	"bytes"

	"github.com/mergesink/mergesink/column"
)

// ParseQuoted is like [Parse] for the text that [AppendQuoted] writes.
func ParseQuoted(dst *column.Vector, s []byte) error { return Cast.readQuoted(dst, s) }

func (d Dialect) readQuoted(dst *column.Vector, s []byte) error {
	rows, r := dst.Len(), quotedReader{dialect: d, rest: s}
	err := r.value(dst)
	if r.skipSpace(); err == nil && len(r.rest) > 0 {
		err = explain(errMalformed, dst.Type, s)
	}
	if err != nil {
		dst.Truncate(rows)
	}
	return err
}

// quotedReader recurses by type, so that no text can take it deeper than the type is.
type quotedReader struct {
	dialect Dialect
	rest    []byte
}

func (r *quotedReader) skipSpace() {
	for len(r.rest) > 0 && r.rest[0] <= ' ' {
		r.rest = r.rest[1:]
	}
}

func (r *quotedReader) accept(c byte) bool {
	if r.skipSpace(); len(r.rest) == 0 || r.rest[0] != c {
		return false
	}
	r.rest = r.rest[1:]
	return true
}

func (r *quotedReader) value(dst *column.Vector) error {
	r.skipSpace()
	switch {
	case len(r.rest) >= 4 && bytes.EqualFold(r.rest[:4], []byte("null")):
		r.rest = r.rest[4:]
		dst.AppendDefault() // Also where the type has no NULL, as in ClickHouse's input formats.
		return nil
	case dst.Type.Layout() == column.Nested:
		return r.nested(dst)
	case len(r.rest) > 0 && r.rest[0] == '\'':
		return r.quoted(dst)
	}
	end := bytes.IndexAny(r.rest, ",:]}) \t\r\n")
	if end < 0 {
		end = len(r.rest)
	}
	word := r.rest[:end]
	if r.rest = r.rest[end:]; dst.Type.Kind >= column.String {
		return explain(errMalformed, dst.Type, word)
	}
	return explain(r.dialect.readScalar(dst, word), dst.Type, word)
}

func (r *quotedReader) quoted(dst *column.Vector) error {
	content, size := r.unquote()
	if size == 0 {
		return explain(errMalformed, dst.Type, r.rest)
	}
	r.rest = r.rest[size:]
	return explain(r.dialect.readScalar(dst, content), dst.Type, content)
}

// unquote copies only a text that has escapes.
func (r *quotedReader) unquote() (content []byte, size int) {
	end := 1 + bytes.IndexAny(r.rest[1:], `'\`)
	if end > 0 && r.rest[end] == '\'' && !bytes.HasPrefix(r.rest[end:], []byte("''")) {
		return r.rest[1:end], end + 1
	}
	return AppendUnquoted(nil, r.rest)
}

func (r *quotedReader) nested(dst *column.Vector) error {
	whole, count := r.rest, 0
	open, between, closing := punctuation(dst.Type.Kind)
	if !r.accept(open) || len(dst.Elems) == 0 {
		return explain(errMalformed, dst.Type, whole)
	}
	for ; !r.accept(closing); count++ {
		for i, elem := range dst.Elems {
			if i > 0 && !r.accept(between) || i == 0 && count > 0 && !r.accept(',') {
				return explain(errMalformed, dst.Type, whole)
			}
			if err := r.value(elem); err != nil {
				return err
			}
		}
	}
	if dst.Type.Kind == column.Tuple && count != 1 || count > column.MaxSpan {
		return explain(errMalformed, dst.Type, whole)
	}
	dst.AppendNested(count)
	return nil
}
