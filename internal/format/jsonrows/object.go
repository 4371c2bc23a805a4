package jsonrows

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// caseVariant records the position of a value whose key differs from a wanted key only in letter case. The
// value is used only if the object turns out not to have the exact key.
type caseVariant struct {
	exact *Member
	at    int
}

// ReadObject reads the JSON object that opens at i into the fields that are bound to o.
//
// Most streams repeat their keys in the same order. So ReadObject first compares the text ahead with what came
// there in an earlier object, including the punctuation and the spaces. A correct prediction costs one
// comparison of two words, and only a wrong one parses the key.
func (d *Decoder) ReadObject(o *Object, b []byte, i int) int {
	d.Depth++
	if d.Depth > MaxDepth {
		return d.expected(wantShallow, i)
	}
	o.visit++
	variants := len(d.variants)
	for e := &o.first; ; {
		m, ahead := e.to, (*[headSize]byte)(b[i:i+headSize:i+headSize])
		differs := (binary.LittleEndian.Uint64(ahead[:8])&e.masks[0] ^ e.words[0]) |
			(binary.LittleEndian.Uint64(ahead[8:])&e.masks[1] ^ e.words[1])
		if differs == 0 && (e.size <= headSize || bytes.HasPrefix(b[i+headSize:], e.tail)) {
			i += e.size
		} else {
			m, i = d.key(o, e, b, i)
			if i == failed {
				return failed
			}
		}
		if m == nil {
			break
		}
		switch r, c := m.only, b[i]; {
		case c <= ' ':
			// More white space follows than was predicted, so the prediction is dropped.
			e.words, e.masks = noPrediction.words, noPrediction.masks
			i = d.member(o, m, b, SkipSpace(b, i))
		case r != nil && r.Serial != d.rows.Serial && c != 'n':
			r.Serial = d.rows.Serial
			d.rows.Filled++
			i = r.Read(d, r, b, i)
		case m.Readers == nil && m.Below == nil && m.exact == nil:
			i = d.Skip(b, i)
		default:
			i = d.member(o, m, b, i)
		}
		if i == failed {
			return failed
		}
		m.visit, e = o.visit, &m.next
	}
	if len(d.variants) > variants && !d.useVariants(o, b, variants) {
		return failed
	}
	d.Depth--
	return i
}

// key parses the text that e failed to predict, up to the next value, and may update e. The returned member is
// nil at the end of the object.
func (d *Decoder) key(o *Object, e *prediction, b []byte, start int) (*Member, int) {
	i, learning := SkipSpace(b, start), o.visit%LearnEvery == 1
	if e == &o.first {
		i = SkipSpace(b, i+1)
	}
	if b[i] == '}' {
		if learning {
			e.learn(b, start, i+1, nil)
		}
		return nil, i + 1
	}
	if e != &o.first {
		if b[i] != ',' {
			return nil, d.expected("a comma or a closing bracket", i)
		}
		i = SkipSpace(b, i+1)
	}
	if b[i] != '"' {
		return nil, d.expected(wantKey, i)
	}
	var key []byte
	if end := i + 1 + shortRun(b, i+1); b[end] == '"' {
		key, i = b[i+1:end], end+1
	} else {
		key, _, i = d.Unquote(b, i)
	}
	i = d.Colon(b, i)
	if i == failed {
		return nil, failed
	}
	m := o.find(key)
	if learning && m != &o.unlearnt {
		e.learn(b, start, i, m)
	}
	return m, i
}

// member gives the value at i to every reader and path that wants it. It is the general case of the loop in
// ReadObject.
func (d *Decoder) member(o *Object, m *Member, b []byte, i int) int {
	if m.Readers == nil && m.Below == nil {
		for _, exact := range m.exact {
			d.variants = append(d.variants, caseVariant{exact, i})
		}
		return d.Skip(b, i)
	}
	end := failed
	for _, r := range m.Readers {
		end = d.ReadField(r, b, i)
		if end == failed {
			return failed
		}
	}
	if m.Below != nil {
		return d.Descend(m, m.visit == o.visit, b, i)
	}
	return end
}

// ReadField reads the value at i into r's field. While the field is gathering from an array of objects, the
// value is the field's next element.
func (d *Decoder) ReadField(r *Reader, b []byte, i int) int {
	d.Matched = true
	switch {
	case r.Unused:
		return d.Skip(b, i)
	case r.gathering && r.Elems[0].Vector.Len() == r.gathered:
		return d.element(r.Elems[0], "", b, i)
	case r.Serial == d.rows.Serial:
		return d.repeated(r.Name)
	}
	r.Serial = d.rows.Serial
	if isNull(b, i) {
		d.rows.NoteNull(r.Field)
		return i + len("null")
	}
	d.rows.Filled++
	return r.Read(d, r, b, i)
}

// repeated fails the row because a field occurs twice.
func (d *Decoder) repeated(name string) int {
	d.Err = fmt.Errorf("field %q is given more than once; send each key once", name)
	return failed
}

// Descend reads the value at i, through which the paths below m go. If repeated is set, the object already had
// m's key, and the row fails.
func (d *Decoder) Descend(m *Member, repeated bool, b []byte, i int) int {
	switch {
	case repeated:
		return d.repeated(m.Key)
	case b[i] == '{':
		return d.ReadObject(m.Below, b, i)
	case b[i] == '[' && m.Below.gatherable():
		return d.gather(m, b, i)
	case isNull(b, i) || m.Readers != nil:
		return d.Skip(b, i)
	}
	return d.FailValue(m.Key, b, i, ErrNoPath)
}

// useVariants reads the values in d.variants[from:] whose exact key the object did not have, and then pops
// them all. It reports whether every value could be read.
func (d *Decoder) useVariants(o *Object, b []byte, from int) bool {
	end := from
	for _, v := range d.variants[from:] {
		if v.exact.visit != o.visit {
			d.variants[end] = v
			end++
		}
	}
	d.variants = d.variants[:end]
	for at := from; at < end; at++ {
		v := d.variants[at]
		if d.member(o, v.exact, b, v.at) == failed {
			return false
		}
		v.exact.visit = o.visit
	}
	d.variants = d.variants[:from]
	return true
}
