// Package distinct numbers the distinct values of one vector, if it has few of them. Dictionaries
// and sorts use the numbers in place of the values.
//
// Unlike package group, it keeps nothing from one vector to the next. So it never copies a string,
// and it can give up as soon as it sees that the values seldom repeat.
package distinct

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/simd"
	"github.com/mergesink/mergesink/internal/base/slicex"
)

const (
	// sampleRows is how many rows are tried first. A vector is given up if more than nine in ten
	// of them are distinct. That test still accepts a few thousand distinct values.
	sampleRows = 1024
	// shortBytes is the length up to which a string is its own key.
	shortBytes = 16
	// slotsPerValue keeps the hash table so empty that a probe seldom takes a second step, which
	// would be a mispredicted branch.
	slotsPerValue = 4
	// maxFirstSlots is the size from which a table for many rows starts to grow.
	maxFirstSlots = 4096
	// Below hintRows, clearing the hints costs more than they save.
	hintRows = 128
	hintBits = 10
	golden   = 0x9e3779b97f4a7c15
)

// The seeds keep input from choosing its collisions.
var (
	seeds      = [2]uint64{rand.Uint64(), rand.Uint64()}
	stringSeed = maphash.MakeSeed()
)

// masks has, for each length, the bits of two little-endian words that a short string fills.
var masks = func() (m [shortBytes + 1][2]uint64) {
	for n := range m {
		m[n] = [2]uint64{1<<(8*min(n, 8)) - 1, 1<<(8*max(n-8, 0)) - 1}
	}
	return m
}()

// key identifies a word or a short string exactly. For a longer string, head is its hash.
type key struct{ head, tail, length uint64 }

func (k key) hash() uint64 {
	high, low := bits.Mul64(k.head^seeds[0], k.tail^(seeds[1]+k.length))
	return (high ^ low) * golden >> 32
}

// Finder finds distinct values. The zero value is ready, and keeps its buffers between calls.
type Finder struct {
	// keys and values have an entry for each distinct value. A value is the word of its first row.
	keys   []key
	values []uint64
	// slots is a hash table with linear probing. It holds a value's number plus one, or 0 if free.
	slots []uint32
	// hints holds recent spans and their numbers, by the hash of the span.
	hints *[1 << hintBits]hint
}

// hint says which value a span marks. It holds the span plus one, so that zero is no hint.
type hint struct {
	span uint64
	id   uint32
}

// Strings sets ids[i] to the number of the string that spans[i] marks in data, counting from zero in
// order of first appearance. It returns a span for each number, valid until the next call. It gives
// up, and returns nil, if there are more than limit, or if the first rows hardly repeat.
func (f *Finder) Strings(ids []uint32, spans []uint64, data []byte, limit int) []uint64 {
	f.reset(limit)
	// Rows that were decoded from a dictionary share spans, and the span alone then tells the value.
	sharing := len(spans) >= hintRows && len(data) < int(simd.Sum(spans, column.MaxSpan))
	if sharing {
		f.clearHints()
	}
	for row := 0; row < len(spans); row++ {
		if sharing {
			row += takeHints(f.hints, ids[row:], spans[row:])
		} else if spans[row]&column.MaxSpan <= shortBytes {
			row += f.findShort(ids[row:], spans[row:], data)
		}
		if row == len(spans) {
			break
		}
		span := spans[row]
		ids[row] = f.add(stringKey(span, data), span, data)
		if sharing {
			f.hints[hintAt(span)] = hint{span + 1, ids[row]}
		}
		if f.tooMany(row, len(spans), limit) {
			return nil
		}
	}
	return f.values
}

// Words is like [Finder.Strings] for values that are words.
func (f *Finder) Words(ids []uint32, words []uint64, limit int) []uint64 {
	f.reset(limit)
	for row, word := range words {
		ids[row] = f.add(key{head: word}, word, nil)
		if f.tooMany(row, len(words), limit) {
			return nil
		}
	}
	return f.values
}

func (f *Finder) reset(limit int) {
	f.keys, f.values = f.keys[:0], f.values[:0]
	f.resize(min(1<<bits.Len(uint(slotsPerValue*(limit+1))), maxFirstSlots))
}

func (f *Finder) tooMany(row, rows, limit int) bool {
	return len(f.values) > limit || len(f.values) > sampleRows*9/10 && row < sampleRows && rows > sampleRows
}

// findShort fills ids up to the first string that is long or new, and returns how many it filled.
// It calls nothing, so that its loop stays in registers.
func (f *Finder) findShort(ids []uint32, spans []uint64, data []byte) int {
	slots, keys, mask := f.slots, f.keys, uint64(len(f.slots)-1)
	ids, data = ids[:len(spans)], data[:cap(data)]
	for i, span := range spans {
		start, end := column.Bounds(span)
		length := uint64(end - start)
		if length > shortBytes || start+shortBytes > len(data) {
			return i
		}
		k := shortKey((*[shortBytes]byte)(data[start:start+shortBytes]), length)
		for at := k.hash() & mask; ; at = (at + 1) & mask {
			slot := slots[at]
			if slot == 0 {
				return i
			}
			if keys[slot-1] == k {
				ids[i] = slot - 1
				break
			}
		}
	}
	return len(spans)
}

// shortKey returns the key of the first length bytes of b.
func shortKey(b *[shortBytes]byte, length uint64) key {
	return key{binary.LittleEndian.Uint64(b[:8]) & masks[length][0], binary.LittleEndian.Uint64(b[8:]) & masks[length][1], length}
}

// stringKey returns the key of the string that span marks in data.
func stringKey(span uint64, data []byte) key {
	start, end := column.Bounds(span)
	length := uint64(end - start)
	switch {
	case length > shortBytes:
		return key{head: maphash.Bytes(stringSeed, data[start:end]), length: length}
	case start+shortBytes <= cap(data):
		return shortKey((*[shortBytes]byte)(data[start:start+shortBytes]), length)
	}
	var padded [shortBytes]byte
	copy(padded[:], data[start:end])
	return shortKey(&padded, length)
}

func (f *Finder) clearHints() {
	if f.hints == nil {
		f.hints = new([1 << hintBits]hint)
	}
	clear(f.hints[:])
}

func hintAt(span uint64) uint64 { return span * golden >> (64 - hintBits) }

// takeHints fills ids up to the first span without a hint, and returns how many it filled. It is not
// inlined, because its loop would then share registers with the calls around it.
//
//go:noinline
func takeHints(hints *[1 << hintBits]hint, ids []uint32, spans []uint64) int {
	ids = ids[:len(spans)]
	for i, span := range spans {
		h := &hints[hintAt(span)]
		if h.span != span+1 {
			return i
		}
		ids[i] = h.id
	}
	return len(spans)
}

// add returns the number of the value with the given key and word, which may be new.
func (f *Finder) add(k key, word uint64, data []byte) uint32 {
	mask := uint64(len(f.slots) - 1)
	at := k.hash() & mask
	for ; f.slots[at] != 0; at = (at + 1) & mask {
		if id := f.slots[at] - 1; f.keys[id] == k && (k.length <= shortBytes || equal(data, f.values[id], word)) {
			return id
		}
	}
	f.keys, f.values = append(f.keys, k), append(f.values, word)
	f.slots[at] = uint32(len(f.keys))
	if slotsPerValue*len(f.keys) > len(f.slots) {
		f.resize(4 * len(f.slots))
	}
	return uint32(len(f.keys) - 1)
}

func equal(data []byte, a, b uint64) bool {
	aStart, aEnd := column.Bounds(a)
	bStart, bEnd := column.Bounds(b)
	return bytes.Equal(data[aStart:aEnd], data[bStart:bEnd])
}

// resize puts the keys in a table of the given size, which is a power of two.
func (f *Finder) resize(slots int) {
	f.slots = slicex.Resize(f.slots, slots)
	clear(f.slots)
	mask := uint64(slots - 1)
	for id, k := range f.keys {
		at := k.hash() & mask
		for f.slots[at] != 0 {
			at = (at + 1) & mask
		}
		f.slots[at] = uint32(id + 1)
	}
}
