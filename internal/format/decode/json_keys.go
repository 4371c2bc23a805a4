package decode

import (
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/base/alias"
)

// Unwanted keys are learnt too, so that they can be predicted. These limits keep a stream
// whose keys are data from taking up memory; keys past them are merely looked up each time.
const (
	maxLearnt    = 1024
	maxLearntKey = 128
)

// Up to sparseSlots, a table is kept nearly empty: keys that come in any order are each looked up,
// and a second probe is a mispredicted branch.
const sparseSlots = 2048

// object holds the keys that are known at one place in a row.
type object struct {
	first  edge
	wanted []*member
	used   []*reader // Of the fields here and below.
	table  []*member // Open addressing; at most a quarter full, and a power of two long.
	count  int
	stray  member // Stands in for each key that is not learnt.
	visit  int    // Numbers the JSON objects read here.
}

// member is a key, and what to do with its value.
type member struct {
	next edge
	// only is the reader of a key that feeds exactly one and has nothing below it.
	only  *reader
	visit int // The last visit to its object that had this key.

	key     string
	head    [2]uint64
	readers []*reader // Of the fields at this key.
	below   *object   // Of the fields whose paths go through it.
	exact   []*member // The wanted keys that this unwanted one is in another letter case.
}

func newObject() *object { return &object{table: make([]*member, 16), first: noEdge} }

// bind makes a path feed a reader. Each dot in it may be a step down or a part of a key,
// so that both {"a":{"b":1}} and {"a.b":1} have the path a.b.
func (o *object) bind(path string, r *reader) {
	if !r.unused && !slices.Contains(o.used, r) {
		o.used = append(o.used, r)
	}
	const dottedSteps = 6 // The ways to read a path double with each dot.
	if strings.Count(path, ".") > dottedSteps {
		key, rest, _ := strings.Cut(path, ".")
		o.descend(key).bind(rest, r)
	} else {
		for i := range len(path) {
			if path[i] == '.' {
				o.descend(path[:i]).bind(path[i+1:], r)
			}
		}
	}
	m := o.want(path)
	m.readers, m.only = append(m.readers, r), nil
	if len(m.readers) == 1 && m.below == nil && !r.unused {
		m.only = r
	}
}

func (o *object) descend(key string) *object {
	m := o.want(key)
	if m.below == nil {
		m.below, m.only = newObject(), nil
	}
	return m.below
}

func (o *object) want(key string) *member {
	if at := slices.IndexFunc(o.wanted, func(m *member) bool { return m.key == key }); at >= 0 {
		return o.wanted[at]
	}
	m := o.insert(key)
	o.wanted = append(o.wanted, m)
	return m
}

// headOf returns the first bytes of some text, which must have the capacity for a whole head.
func headOf(text []byte) (first, second uint64) {
	masks, b := &headMasks[min(len(text), headSize)], text[:headSize]
	return load(b, 0) & masks[0], load(b, 8) & masks[1]
}

// slot returns where a key is in the table, or where it would go.
func (o *object) slot(key []byte) int {
	const golden = 0x9e3779b97f4a7c15
	first, second := headOf(key)
	hash := first*golden + second
	if len(key) > headSize {
		hash = hash*golden + load(key, len(key)-8)
	}
	for hash = (hash ^ hash>>32) * golden >> 40; ; hash++ {
		at := int(hash) & (len(o.table) - 1)
		m := o.table[at]
		if m == nil || m.head[0] == first && m.head[1] == second && len(m.key) == len(key) && (len(key) <= headSize || m.key == string(key)) {
			return at
		}
	}
}

func (o *object) insert(key string) *member {
	m := &member{key: key, next: noEdge}
	members := []*member{m}
	o.count++
	if len(o.table) < max(4*o.count, min(32*o.count, sparseSlots)) {
		members = append(members, o.table...)
		o.table = make([]*member, 2*len(o.table))
	}
	for _, m := range members {
		if m != nil {
			padded := slices.Grow([]byte(m.key), headSize)
			m.head[0], m.head[1] = headOf(padded)
			o.table[o.slot(padded)] = m
		}
	}
	return m
}

// find returns the member for any key, which must have the capacity for a head.
func (o *object) find(key []byte) *member {
	if m := o.table[o.slot(key)]; m != nil {
		return m
	}
	m := &o.stray
	if o.count-len(o.wanted) < maxLearnt && len(key) <= maxLearntKey {
		m = o.insert(string(key))
	}
	m.next, m.exact = noEdge, m.exact[:0]
	for _, wanted := range o.wanted {
		if strings.EqualFold(wanted.key, alias.String(key)) {
			m.exact = append(m.exact, wanted)
		}
	}
	return m
}

// edge predicts the text from the end of one value to the start of the next, such as
// `,"site":`, or to the end of the object. It is what came there lately.
type edge struct {
	words, masks [2]uint64 // Its first bytes.
	size         int
	to           *member // Nil at the end of the object.
	tail         []byte  // The bytes after those.
}

// headSize is how much of a key or an edge is compared as two words.
const headSize = 16

// learnEvery is how many objects pass for each that edges learn from. A new order is picked up
// that much later, and a stream without any order does that much less useless learning.
const learnEvery = 8

// noEdge matches nothing.
var noEdge = edge{words: [2]uint64{1}}

// learn makes e predict the text from start to end.
func (e *edge) learn(b []byte, start, end int, to *member) {
	size := end - start
	if size > 2*maxLearntKey {
		return
	}
	e.size, e.to = size, to
	e.masks = headMasks[min(size, headSize)]
	e.words[0], e.words[1] = headOf(b[start:end])
	if size > headSize {
		e.tail = append(e.tail[:0], b[start+headSize:end]...)
	}
}

var headMasks = func() (masks [headSize + 1][2]uint64) {
	for size := range masks {
		masks[size] = [2]uint64{lowBytes(size), lowBytes(max(size-8, 0))}
	}
	return masks
}()
