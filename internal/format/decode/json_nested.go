package decode

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/alias"
)

var (
	errNoPath     = errors.New("is not an object, but a field's path goes through it; correct the path, or declare the field as an Array to read from an array of objects")
	errNotItem    = errors.New("is not an object, as each item of a Nested field must be; send [{...}, {...}]")
	errNotArray   = errors.New("is not an array; send [...], or change the field's type")
	errNotMap     = errors.New("is not an object, as a Map needs; send {...}, or change the field's type")
	errTupleShape = errors.New("does not have the tuple's shape; send an array with a value for each part, or an object with their names")
	errTooMany    = fmt.Errorf("has more than the limit of %d elements; split it", column.MaxSpan)
)

// element reads a value inside a field, where null is the type's default.
func (d *jsonDecoder) element(r *reader, b []byte, i int) int {
	if isNull(b, i) {
		r.fillMissing(d.rows, "")
		return i + len("null")
	}
	return r.read(d, r, b, i)
}

// tupleElement is like element for one part of a tuple, under whose name a null is counted.
func (d *jsonDecoder) tupleElement(tuple *reader, part int, b []byte, i int) int {
	r := tuple.elems[part]
	if isNull(b, i) {
		r.fillMissing(d.rows, partName(tuple, part))
		return i + len("null")
	}
	return r.read(d, r, b, i)
}

// partName returns "" if the tuple's parts have no names.
func partName(tuple *reader, part int) string {
	if tuple.v.Type.Names == nil {
		return ""
	}
	return tuple.v.Type.Names[part]
}

// closeList makes a row of the elements read since there were so many.
func (d *jsonDecoder) closeList(r *reader, before int, b []byte, start, end int) int {
	if end == failed {
		return failed
	}
	n := r.elems[0].v.Len() - before
	if n > column.MaxSpan {
		return d.misfit(r.name, b, start, errTooMany)
	}
	r.v.AppendNested(n)
	return end
}

func readArray(d *jsonDecoder, r *reader, b []byte, start int) int {
	if b[start] != '[' {
		return d.misfit(r.name, b, start, errNotArray)
	}
	before := r.elems[0].v.Len()
	end := d.list(b, start, ']', func(i int) int { return d.element(r.elems[0], b, i) })
	return d.closeList(r, before, b, start, end)
}

func readMap(d *jsonDecoder, r *reader, b []byte, start int) int {
	if b[start] != '{' {
		return d.misfit(r.name, b, start, errNotMap)
	}
	before := r.elems[0].v.Len()
	end := d.list(b, start, '}', func(i int) int {
		if b[i] != '"' {
			return d.expected(wantKey, i)
		}
		i = d.colon(b, readScalar(d, r.elems[0], b, i))
		if i == failed {
			return failed
		}
		return d.element(r.elems[1], b, i)
	})
	return d.closeList(r, before, b, start, end)
}

func readTuple(d *jsonDecoder, r *reader, b []byte, start int) int {
	before, end, n := r.elems[0].v.Len(), failed, 0
	switch {
	case b[start] == '{' && r.v.Type.Names != nil:
		end, n = d.list(b, start, '}', func(i int) int { return d.tuplePart(r, before, b, i) }), len(r.elems)
	case b[start] == '[':
		end = d.list(b, start, ']', func(i int) int {
			n++
			if n > len(r.elems) {
				return d.skip(b, i)
			}
			return d.tupleElement(r, n-1, b, i)
		})
	}
	if n != len(r.elems) && d.err == nil {
		return d.misfit(r.name, b, start, errTupleShape)
	}
	for i, part := range r.elems {
		if part.v.Len() == before {
			part.fillMissing(d.rows, partName(r, i))
		}
	}
	return d.closeList(r, before, b, start, end)
}

// tuplePart reads one key and value of a tuple that was sent as an object.
func (d *jsonDecoder) tuplePart(r *reader, before int, b []byte, i int) int {
	if b[i] != '"' {
		return d.expected(wantKey, i)
	}
	key, _, i := d.unquote(b, i)
	i = d.colon(b, i)
	if i == failed {
		return failed
	}
	part := slices.IndexFunc(r.v.Type.Names, func(name string) bool { return name == string(key) })
	if part < 0 {
		part = slices.IndexFunc(r.v.Type.Names, func(name string) bool { return strings.EqualFold(name, alias.String(key)) })
	}
	switch {
	case part < 0:
		return d.skip(b, i)
	case r.elems[part].v.Len() > before:
		return d.repeated(r.name + "." + r.v.Type.Names[part])
	}
	return d.tupleElement(r, part, b, i)
}

// gatherable reports whether the fields below o can take a value from each of several objects.
func (o *object) gatherable() bool {
	return !slices.ContainsFunc(o.used, func(r *reader) bool { return r.v.Type.Kind != column.Array || r.gathering })
}

// gather reads an array of objects into the arrays below m, with one element in each for
// each object. That is how a Nested column is sent.
func (d *jsonDecoder) gather(m *member, b []byte, start int) int {
	arrays := m.below.used
	if slices.ContainsFunc(arrays, func(r *reader) bool { return r.serial == d.rows.serial }) {
		return d.repeated(m.key)
	}
	for _, r := range arrays {
		r.serial, r.gathering, r.gathered = d.rows.serial, true, r.elems[0].v.Len()
	}
	n := 0
	end := d.list(b, start, ']', func(i int) int {
		n++
		if b[i] != '{' || n > column.MaxSpan {
			return d.misfit(m.key, b, i, errNotItem)
		}
		i = d.object(m.below, b, i)
		for _, r := range arrays {
			r.gathered++
			if r.elems[0].v.Len() < r.gathered {
				r.elems[0].fillMissing(d.rows, "")
			}
		}
		return i
	})
	for _, r := range arrays {
		r.gathering = false
		if end != failed {
			r.v.AppendNested(n)
		}
	}
	d.matched, d.rows.filled = true, d.rows.filled+len(arrays)
	return end
}
