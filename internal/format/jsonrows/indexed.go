package jsonrows

import (
	"encoding/binary"

	"github.com/mergesink/mergesink/internal/format/jsonscan"
	"github.com/mergesink/mergesink/internal/format/swar"
)

// readIndexed is like ReadRow for the object that b starts with. But it first indexes the row, and then visits
// only its keys and brackets. It adds nothing and returns failed for a row that is bad in any way, or is too long
// or too deep to index. ReadRow must then read that row, so it alone decides what is refused and why.
func (d *Decoder) readIndexed(b []byte) int {
	d.Begin()
	d.index.Scan(b)
	end := failed
	if len(d.index.Marks) > 0 && d.settleDoubts(b) {
		if last := d.walkObject(d.Root, b, 0); last != failed && !d.lacksFields() {
			end = int(d.index.Marks[last]) + 1
		}
	}
	if end == failed {
		d.rows.RollBack()
	}
	return end
}

// settleDoubts reports whether the text is valid at each of the index's doubts.
func (d *Decoder) settleDoubts(b []byte) bool {
	for _, doubt := range d.index.Doubts {
		i := int(doubt)
		switch {
		case b[i-1] == '\\':
			if !isEscape(b, i-1) {
				return false
			}
		case b[i] == '}' || b[i] == ']':
			for isSpace(b[i-1]) {
				i--
			}
			if b[i-1] != '{' && b[i-1] != '[' {
				return false
			}
		default:
			for swar.IsDigit(b[i-1]) {
				i--
			}
			if end := d.Skip(b, i); end == failed || !endsScalar[b[end]] {
				return false
			}
		}
	}
	return true
}

// endsScalar tells which bytes may follow a number or a literal.
var endsScalar = [256]bool{',': true, '}': true, ']': true, ' ': true, '\t': true, '\n': true, '\r': true}

// walkObject is like ReadObject, for the object that opens at the index's mark number at. It returns the number
// of the mark that closes the object. The scan has checked all values, so an unwanted one is not even looked at.
func (d *Decoder) walkObject(o *Object, b []byte, at int) int {
	d.Depth++
	if d.Depth > jsonscan.MaxDepth {
		return failed
	}
	if o.sieve == nil {
		o.sieve = newSieve(o.Wanted)
	}
	o.visit++
	variants, marks, slots := len(d.variants), d.index.Marks, o.sieve
	for at++; uint(at) < uint(len(marks)); at++ {
		i := int(marks[at])
		ahead := headAt(b, i)
		if ahead[0] == '}' {
			break
		} else if ahead[0] != '"' {
			at = d.passList(b, at)
			continue
		}
		start := keyStart(binary.LittleEndian.Uint64(ahead[1:]))
		e := slots[sieveSlot(start)]
		if e == nil {
			if isPlain(start) {
				continue
			}
			e = &noPrediction
		}
		m := e.to
		if e.matchesHead(ahead) && e.size <= headSize && b[i+e.size] > ' ' {
			i += e.size
		} else {
			m, i = d.siftedKey(o, e, b, i)
			if i == failed {
				return failed
			}
		}
		switch r, c := m.only, b[i]; {
		case r != nil && r.Serial != d.rows.Serial && c != 'n':
			r.Serial = d.rows.Serial
			d.rows.Filled++
			i = r.Read(d, r, b, i)
		case c == '{' && m.isOnlyStep() && m.visit != o.visit:
			at = d.walkObject(m.Below, b, at+1)
		case !m.ignored:
			i = d.member(o, m, b, i)
		}
		if i == failed || at == failed {
			return failed
		}
		m.visit = o.visit
	}
	if at >= len(marks) || len(d.variants) > variants && !d.useVariants(o, b, variants) {
		return failed
	}
	d.Depth--
	return at
}

// siftedKey reads the key at start, which passed the sieve but is long or is not what e predicts, and may
// update e. It returns the key's member and the position of its value.
func (d *Decoder) siftedKey(o *Object, e *prediction, b []byte, start int) (*Member, int) {
	if e.matches(b, start) && b[start+e.size] > ' ' {
		return e.to, start + e.size
	}
	m, i := d.lookUp(o, b, start)
	if i != failed && o.learning() && m.isWanted() && e != &noPrediction {
		e.learn(b, start, i, m)
	}
	return m, i
}

// depthChange tells how each mark changes the depth of nesting.
var depthChange = [256]int8{'{': 1, '[': 1, '}': -1, ']': -1}

// passList returns the number of the mark that closes the object or array that opens at the mark number at. It
// returns the number of marks if there is none, or if the list nests too deeply.
func (d *Decoder) passList(b []byte, at int) int {
	depth, limit := 0, jsonscan.MaxDepth-d.Depth
	for passed, mark := range d.index.Marks[at:] {
		depth += int(depthChange[b[mark]])
		if depth == 0 {
			return at + passed
		} else if depth > limit {
			break
		}
	}
	return len(d.index.Marks)
}
