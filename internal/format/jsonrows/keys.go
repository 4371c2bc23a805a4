package jsonrows

import (
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/format/swar"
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

// Object holds the keys that are known at one place in a row.
type Object struct {
	first    prediction
	Wanted   []*Member
	Used     []*Reader // Of the fields here and below.
	table    []*Member // Open addressing; at most a quarter full, and a power of two long.
	count    int
	unlearnt Member // Stands in for each key that is not learnt.
	visit    int    // Numbers the JSON objects read here.
}

// Member is a key, and what to do with its value.
type Member struct {
	next prediction
	// only is the reader of a key that feeds exactly one and has nothing below it.
	only  *Reader
	visit int // The last visit to its object that had this key.

	Key     string
	head    [2]uint64
	Readers []*Reader // Of the fields at this key.
	Below   *Object   // Of the fields whose paths go through it.
	exact   []*Member // The wanted keys that this unwanted one is in another letter case.
}

func NewObject() *Object { return &Object{table: make([]*Member, 16), first: noPrediction} }

// Bind makes a path feed a reader. Each dot in it may be a step down or a part of a key,
// so that both {"a":{"b":1}} and {"a.b":1} have the path a.b.
func (o *Object) Bind(path string, r *Reader) {
	if !r.Unused && !slices.Contains(o.Used, r) {
		o.Used = append(o.Used, r)
	}
	const dottedSteps = 6 // The ways to read a path double with each dot.
	if strings.Count(path, ".") > dottedSteps {
		key, rest, _ := strings.Cut(path, ".")
		o.descend(key).Bind(rest, r)
	} else {
		for i := range len(path) {
			if path[i] == '.' {
				o.descend(path[:i]).Bind(path[i+1:], r)
			}
		}
	}
	m := o.want(path)
	m.Readers, m.only = append(m.Readers, r), nil
	if len(m.Readers) == 1 && m.Below == nil && !r.Unused {
		m.only = r
	}
}

func (o *Object) descend(key string) *Object {
	m := o.want(key)
	if m.Below == nil {
		m.Below, m.only = NewObject(), nil
	}
	return m.Below
}

func (o *Object) want(key string) *Member {
	if at := slices.IndexFunc(o.Wanted, func(m *Member) bool { return m.Key == key }); at >= 0 {
		return o.Wanted[at]
	}
	m := o.insert(key)
	o.Wanted = append(o.Wanted, m)
	return m
}

// headOf returns the first bytes of some text, which must have the capacity for a whole head.
func headOf(text []byte) (first, second uint64) {
	masks, b := &headMasks[min(len(text), headSize)], text[:headSize]
	return swar.Load(b, 0) & masks[0], swar.Load(b, 8) & masks[1]
}

// slot returns where a key is in the table, or where it would go.
func (o *Object) slot(key []byte) int {
	const golden = 0x9e3779b97f4a7c15
	first, second := headOf(key)
	hash := first*golden + second
	if len(key) > headSize {
		hash = hash*golden + swar.Load(key, len(key)-8)
	}
	for hash = (hash ^ hash>>32) * golden >> 40; ; hash++ {
		at := int(hash) & (len(o.table) - 1)
		m := o.table[at]
		if m == nil || m.head[0] == first && m.head[1] == second && len(m.Key) == len(key) && (len(key) <= headSize || m.Key == string(key)) {
			return at
		}
	}
}

func (o *Object) insert(key string) *Member {
	m := &Member{Key: key, next: noPrediction}
	members := []*Member{m}
	o.count++
	if len(o.table) < max(4*o.count, min(32*o.count, sparseSlots)) {
		members = append(members, o.table...)
		o.table = make([]*Member, 2*len(o.table))
	}
	for _, m := range members {
		if m != nil {
			padded := slices.Grow([]byte(m.Key), headSize)
			m.head[0], m.head[1] = headOf(padded)
			o.table[o.slot(padded)] = m
		}
	}
	return m
}

// find returns the member for any key, which must have the capacity for a head.
func (o *Object) find(key []byte) *Member {
	if m := o.table[o.slot(key)]; m != nil {
		return m
	}
	m := &o.unlearnt
	if o.count-len(o.Wanted) < maxLearnt && len(key) <= maxLearntKey {
		m = o.insert(string(key))
	}
	m.next, m.exact = noPrediction, m.exact[:0]
	for _, wanted := range o.Wanted {
		if strings.EqualFold(wanted.Key, alias.String(key)) {
			m.exact = append(m.exact, wanted)
		}
	}
	return m
}

// edge predicts the text from the end of one value to the start of the next, such as
// `,"site":`, or to the end of the object. It is what came there lately.
type prediction struct {
	words, masks [2]uint64 // Its first bytes.
	size         int
	to           *Member // Nil at the end of the object.
	tail         []byte  // The bytes after those.
}

// headSize is how much of a key or an edge is compared as two words.
const headSize = 16

// LearnEvery is how many objects pass for each that edges learn from. A new order is picked up
// that much later, and a stream without any order does that much less useless learning.
const LearnEvery = 8

// noPrediction matches nothing.
var noPrediction = prediction{words: [2]uint64{1}}

// learn makes e predict the text from start to end.
func (e *prediction) learn(b []byte, start, end int, to *Member) {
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
		masks[size] = [2]uint64{swar.LowBytes(size), swar.LowBytes(max(size-8, 0))}
	}
	return masks
}()
