package decode

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// variant is a value under a wanted key in another letter case. It counts only if the
// object turns out not to have the exact key.
type variant struct {
	exact *member
	at    int
}

// object reads the object that opens at i. While the stream repeats itself, each key costs
// one comparison of two words, punctuation and spacing included.
func (d *jsonDecoder) object(o *object, b []byte, i int) int {
	d.depth++
	if d.depth > maxDepth {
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
		} else if m, i = d.key(o, e, b, i); i == failed {
			return failed
		}
		if m == nil {
			break
		}
		switch r, c := m.only, b[i]; {
		case c <= ' ': // More space than was predicted.
			e.words, e.masks = noEdge.words, noEdge.masks
			i = d.member(o, m, b, skipSpace(b, i))
		case r != nil && r.serial != d.rows.serial && c != 'n':
			r.serial = d.rows.serial
			d.rows.filled++
			i = r.read(d, r, b, i)
		case m.readers == nil && m.below == nil && m.exact == nil:
			i = d.skip(b, i)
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
	d.depth--
	return i
}

// key reads what e failed to predict, and may teach it to e. The member is nil at the object's end.
func (d *jsonDecoder) key(o *object, e *edge, b []byte, start int) (*member, int) {
	i, learning := skipSpace(b, start), o.visit%learnEvery == 1
	if e == &o.first {
		i = skipSpace(b, i+1)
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
		i = skipSpace(b, i+1)
	}
	if b[i] != '"' {
		return nil, d.expected(wantKey, i)
	}
	var key []byte
	if end := i + 1 + shortRun(b, i+1); b[end] == '"' {
		key, i = b[i+1:end], end+1
	} else {
		key, _, i = d.unquote(b, i)
	}
	i = d.colon(b, i)
	if i == failed {
		return nil, failed
	}
	m := o.find(key)
	if learning && m != &o.stray {
		e.learn(b, start, i, m)
	}
	return m, i
}

// member gives the value at i to all that want it.
func (d *jsonDecoder) member(o *object, m *member, b []byte, i int) int {
	if m.readers == nil && m.below == nil {
		for _, exact := range m.exact {
			d.variants = append(d.variants, variant{exact, i})
		}
		return d.skip(b, i)
	}
	end := failed
	for _, r := range m.readers {
		end = d.field(r, b, i)
		if end == failed {
			return failed
		}
	}
	if m.below != nil {
		return d.descend(m, m.visit == o.visit, b, i)
	}
	return end
}

// field reads a field's value, or the next element of one that is being gathered.
func (d *jsonDecoder) field(r *reader, b []byte, i int) int {
	d.matched = true
	switch {
	case r.unused:
		return d.skip(b, i)
	case r.gathering && r.elems[0].v.Len() == r.gathered:
		return d.element(r.elems[0], b, i)
	case r.serial == d.rows.serial:
		return d.repeated(r.name)
	}
	r.serial = d.rows.serial
	if isNull(b, i) {
		d.rows.noteNull(r.field)
		return i + len("null")
	}
	d.rows.filled++
	return r.read(d, r, b, i)
}

func (d *jsonDecoder) repeated(name string) int {
	d.err = fmt.Errorf("field %q is given more than once; send each key once", name)
	return failed
}

// descend reads a value that fields' paths go through.
func (d *jsonDecoder) descend(m *member, repeated bool, b []byte, i int) int {
	switch {
	case repeated:
		return d.repeated(m.key)
	case b[i] == '{':
		return d.object(m.below, b, i)
	case b[i] == '[' && m.below.gatherable():
		return d.gather(m, b, i)
	case isNull(b, i) || m.readers != nil:
		return d.skip(b, i)
	}
	return d.misfit(m.key, b, i, errNoPath)
}

// useVariants reads the values noted from the given index on, where the exact key did not come.
func (d *jsonDecoder) useVariants(o *object, b []byte, from int) bool {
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
