package aggregate

import (
	"math"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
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

// distributions holds the states of the quantile functions. It logs keys at first, and gives each group a
// distribution of its own once the log is closed.
type distributions struct {
	distributionFormat
	log wordLog[uint64]
	// groups is empty while the log is open.
	groups []distribution
	// held counts the bytes of keys and sketches, including those of unused groups up to cap(groups).
	held int
	// incoming is scratch space for the keys that are being added or read.
	incoming []uint64
}

func (k *distributions) Grow(groups int) {
	k.log.grow(groups)
	if k.log.closed {
		k.groups = slices.Grow(k.groups, groups-len(k.groups))[:groups]
	}
}

// addRows adds each key to its group, or all to group 0 if groups is nil.
func (k *distributions) addRows(groups []uint32, keys []uint64) {
	if k.log.hasRoom(len(keys)) {
		k.log.add(groups, keys)
		return
	}
	k.closeLog()
	for row, key := range keys {
		k.add(&k.groups[groupOf(groups, row)], key)
	}
}

// closeLog moves the logged keys into their groups' distributions, unless that has been done.
func (k *distributions) closeLog() {
	if k.log.closed {
		return
	}
	groups, keys := k.log.close()
	k.Grow(k.log.groups)
	k.addRows(groups, keys)
}

// sorted returns a group's distribution with its keys in ascending order. It is valid until the next call.
func (k *distributions) sorted(group int) distribution {
	if !k.log.closed {
		return k.distributionOf(k.log.sorted(group))
	}
	k.log.sorter.sort(k.groups[group].keys)
	return k.groups[group]
}

func (k *distributions) add(d *distribution, key uint64) {
	if d.sketch == nil && len(d.keys) < k.limit {
		before := cap(d.keys)
		d.keys = append(d.keys, key)
		k.held += 8 * (cap(d.keys) - before)
		return
	}
	s := k.sketchOf(d)
	k.held += s.add(k.float(key))
}

// sketchOf returns d's sketch. If d has none yet, sketchOf moves the values of d into a new one.
func (k *distributions) sketchOf(d *distribution) *sketch {
	if d.sketch == nil {
		d.sketch = newSketch()
		k.addKeys(d.sketch, d.keys)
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

func (k *distributions) write(dst []byte, group int) []byte { return k.sorted(group).write(dst) }

func (k *distributions) read(group uint32, r *packed.Reader) {
	k.closeLog()
	d := &k.groups[group]
	if k.readForm(r) == sketchForm {
		s := k.sketchOf(d)
		before := s.size()
		s.read(r)
		k.held += s.size() - before
		return
	}
	n := r.Count(1)
	if d.sketch == nil && n <= k.limit-len(d.keys) {
		at, before := len(d.keys), cap(d.keys)
		d.keys = slices.Grow(d.keys, n)[:at+n]
		k.held += 8 * (cap(d.keys) - before)
		k.readKeys(d.keys[at:], r)
		return
	}
	k.incoming = slicex.Resize(k.incoming, n)
	if k.readKeys(k.incoming, r) {
		s := k.sketchOf(d)
		k.held += k.addKeys(s, k.incoming)
	}
}

func (k *distributions) Size() int {
	size := k.log.size() + distributionBytes*cap(k.groups) + k.held + 8*cap(k.incoming)
	if k.scratch != nil {
		size += k.scratch.size()
	}
	return size
}

func (k *distributions) Reset() {
	k.log.reset()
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
