package decode

import (
	"bytes"
	"errors"

	"github.com/mergesink/mergesink/column"
)

// readEmbedded reads an array, a map or a tuple that was sent in a string. PostgreSQL's hstore and
// any json column come as JSON, and MySQL's SET as its members with commas between them.
func (e *encoded) readEmbedded(d *jsonDecoder, b []byte, i int) int {
	text, _, end := d.unquote(b, i)
	if end == failed {
		return failed
	}
	trimmed := bytes.TrimSpace(text)
	isNull := string(trimmed) == "null"
	looksLikeJSON := isNull || len(trimmed) > 0 && (trimmed[0] == '{' || trimmed[0] == '[' || trimmed[0] == '"')
	source := e.sourceAt(i)
	isJSON := source == jsonSource || looksLikeJSON && source != setSource
	switch {
	case isJSON && isNull:
		e.r.fillMissing(d.Rows(), "")
		return end
	case isJSON:
		e.text = append(e.text[:0], trimmed...)
	case e.r.v.Type.Kind == column.Array:
		e.text = appendMembers(e.text[:0], text)
	default:
		return e.plain(d, e.r, b, i)
	}
	size := len(e.text)
	e.text = append(e.text, make([]byte, padding)...)
	switch read := e.readPlain(d, e.text, 0); {
	case read == size:
		return end
	case d.err != nil:
		return failed
	}
	return d.misfit(e.r.name, b, i, errEmbeddedSyntax)
}

var errEmbeddedSyntax = errors.New("does not hold valid JSON; declare the field as String")

// appendMembers appends a SET as a JSON array. MySQL allows no comma inside a member.
func appendMembers(dst, set []byte) []byte {
	dst = append(dst, '[')
	for len(set) > 0 {
		var member []byte
		member, set, _ = bytes.Cut(set, []byte(","))
		dst = appendJSONString(dst, member)
		if len(set) > 0 {
			dst = append(dst, ',')
		}
	}
	return append(dst, ']')
}
