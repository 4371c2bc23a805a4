package aggregate

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/packed"
)

const (
	// maxExact is the most values that a distribution keeps before it becomes a sketch. It is the size of
	// ClickHouse's reservoir, so quantile is exact whenever ClickHouse's is. Stored states depend on it.
	maxExact = 8192
	// maxSpareKeys is the largest capacity of a group's keys that survives Reset. More would save
	// allocations, but every slot could then grow as large as the largest group.
	maxSpareKeys = 64

	// distributionBytes is the size of a [distribution] struct.
	distributionBytes = 32
	signBit           = 1 << 63
)

// The first byte of a serialised distribution says which form follows.
const (
	exactForm = iota
	sketchForm
)

// toKey converts a word to a key: an unsigned number that sorts as the word's value does.
func toKey(layout column.Layout, word uint64) uint64 {
	switch layout {
	case column.Signed:
		return word ^ signBit
	case column.Floating:
		return word ^ (uint64(int64(word)>>63) | signBit)
	default:
		return word
	}
}

// fromKey is the inverse of [toKey].
func fromKey(layout column.Layout, key uint64) uint64 {
	if layout == column.Floating && key&signBit == 0 {
		return ^key
	} else if layout == column.Unsigned {
		return key
	}
	return key ^ signBit
}

func toFloat(layout column.Layout, word uint64) float64 {
	switch layout {
	case column.Signed:
		return float64(int64(word))
	case column.Floating:
		return math.Float64frombits(word)
	default:
		return float64(word)
	}
}

// distribution holds one group's values: all of them as keys up to a limit, and after that a sketch. Both
// forms depend only on the values, not on their order or on how they were merged.
type distribution struct {
	keys   []uint64
	sketch *sketch
}

func (d *distribution) count() uint64 {
	if d.sketch != nil {
		return d.sketch.count
	}
	return uint64(len(d.keys))
}

// distributions holds the states of the quantile functions.
type distributions struct {
	// typ is the type of the values, which fit a 64-bit word.
	typ *column.Type
	// limit is how many values a group keeps exactly.
	limit  int
	groups []distribution
	// held counts the bytes of keys and sketches, including those of unused groups up to cap(groups).
	held int
}

func (k *distributions) Grow(groups int) {
	k.groups = slices.Grow(k.groups, groups-len(k.groups))[:groups]
}

func (k *distributions) float(key uint64) float64 {
	layout := k.typ.Layout()
	return toFloat(layout, fromKey(layout, key))
}

func (k *distributions) add(d *distribution, key uint64) {
	if d.sketch == nil && len(d.keys) < k.limit {
		before := cap(d.keys)
		d.keys = append(d.keys, key)
		k.held += 8 * (cap(d.keys) - before)
		return
	}
	k.held += k.sketchOf(d).add(k.float(key))
}

// sketchOf returns d's sketch. If d has none yet, sketchOf moves the values of d into a new one.
func (k *distributions) sketchOf(d *distribution) *sketch {
	if d.sketch == nil {
		d.sketch = newSketch()
		for _, key := range d.keys {
			d.sketch.add(k.float(key))
		}
		k.held += d.sketch.size() - 8*cap(d.keys)
		d.keys = nil
	}
	return d.sketch
}

// at returns the value with the given rank, from 0. The keys must be sorted.
func (k *distributions) at(d *distribution, rank uint64) float64 {
	if d.sketch != nil {
		return d.sketch.at(rank)
	}
	return k.float(d.keys[rank])
}

func (k *distributions) write(dst []byte, group int) []byte {
	d := &k.groups[group]
	if d.sketch != nil {
		return d.sketch.write(append(dst, sketchForm))
	} else if len(d.keys) == 0 {
		return dst
	}
	slices.Sort(d.keys)
	dst = binary.AppendUvarint(append(dst, exactForm), uint64(len(d.keys)))
	previous := uint64(0)
	for _, key := range d.keys {
		dst, previous = binary.AppendUvarint(dst, key-previous), key
	}
	return dst
}

func (k *distributions) read(group uint32, r *packed.Reader) {
	d, form := &k.groups[group], r.Uvarint()
	if form == sketchForm && k.limit == maxExact {
		s := k.sketchOf(d)
		before := s.size()
		s.read(r)
		k.held += s.size() - before
		return
	}
	r.Require(form == exactForm)
	key, layout := uint64(0), k.typ.Layout()
	for range r.Count(1) {
		step := r.Uvarint()
		key += step
		if !r.Require(key >= step && packed.Valid(k.typ, fromKey(layout, key)) && !isNaN(k.float(key))) {
			return
		}
		k.add(d, key)
	}
}

func (k *distributions) Size() int { return distributionBytes*cap(k.groups) + k.held }

func (k *distributions) Reset() {
	for group := range k.groups {
		d := &k.groups[group]
		if d.sketch != nil {
			k.held -= d.sketch.size()
		}
		if cap(d.keys) > maxSpareKeys {
			k.held, d.keys = k.held-8*cap(d.keys), nil
		}
		*d = distribution{keys: d.keys[:0]}
	}
	k.groups = k.groups[:0]
}
