package aggregate

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/packed"
)

const (
	// maxExact is the size of ClickHouse's reservoir, so quantile is exact whenever ClickHouse's
	// is. Stored states depend on it.
	maxExact = 8192
	// maxSpareKeys is the most room that a group keeps for the next one in its place. More would
	// save allocations, and let every place grow as large as the largest group.
	maxSpareKeys = 64

	distributionBytes = 32 // The size of the struct.
	signBit           = 1 << 63
)

// The first byte of a distribution's state.
const (
	exactForm = iota
	sketchForm
)

// toKey returns a number that is ordered as the word's value is.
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

// distribution is a group's values: all of them up to a limit, and then a sketch. Either
// depends only on the values, not on their order or on how they were merged.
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

// distributions are the states of the quantile functions.
type distributions struct {
	typ    *column.Type // Of the values. It fits a word.
	limit  int
	groups []distribution
	held   int // The bytes that groups point to, up to its capacity.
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

// sketchOf returns d's sketch, to which it moves d's values if it had none.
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

// at returns the value of a rank. The keys must be sorted.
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
