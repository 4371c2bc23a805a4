package aggregate

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/packed"
)

const (
	// maxSample is ClickHouse's, which gives a standard error of about 0.5%. Stored states depend on it.
	maxSample = 1 << 16
	maxThin   = 16 // No more than maxSample hashes of 32 bits have this many low bits zero.

	minSampleBits = 2  // Most groups have few values, so a table starts with four slots.
	maxSampleBits = 17 // Twice maxSample slots, as a table is at most half full.
)

func bindUniq(call) (*Function, error) {
	return &Function{Result: column.Of(column.UInt64), newKernel: func() kernel {
		return &samples{multiplier: rand.Uint64() | 1}
	}}, nil
}

// sample is an adaptive sample of 32-bit hashes: all those whose low thin bits are zero, for
// the least thin that leaves at most maxSample. It depends only on the set of values.
type sample struct {
	at    int    // Where its open-addressing table starts in the arena.
	count uint32 // With the hash 0, which the table cannot hold.
	bits  uint8  // The table has 1<<bits slots, unless this is zero.
	thin  uint8
	zero  bool
}

// samples is uniq. Tables are cut from one arena, so that a million groups cost the collector nothing.
type samples struct {
	hasher
	groups     []sample
	arena      []uint32
	free       [maxSampleBits + 1][]int // Outgrown tables, by bits.
	multiplier uint64                   // Random, since the hashes themselves are predictable.
	sorted     []uint32
}

func (k *samples) Grow(groups int) { k.groups = extend(k.groups, groups) }

func (k *samples) Add(rows int, groups []uint32, args []*column.Vector) error {
	for row, hash := range k.hash(rows, args) {
		k.insert(&k.groups[groupOf(groups, row)], hash)
	}
	return nil
}

func (k *samples) table(s *sample) []uint32 {
	if s.bits == 0 {
		return nil
	}
	return k.arena[s.at:][:1<<s.bits]
}

func (k *samples) insert(s *sample, hash uint32) {
	if hash&(1<<s.thin-1) != 0 {
		return
	}
	if s.bits == 0 {
		k.rebuild(s, minSampleBits, s.thin)
	}
	if !k.place(s, hash) {
		return
	}
	for s.count > maxSample {
		k.rebuild(s, s.bits, s.thin+1)
	}
	if s.count > 1<<s.bits/2 {
		k.rebuild(s, s.bits+1, s.thin)
	}
}

// place puts a hash in a table that has room, and reports whether it is new.
func (k *samples) place(s *sample, hash uint32) bool {
	if hash == 0 {
		if s.zero {
			return false
		}
		s.zero = true
		s.count++
		return true
	}
	table := k.table(s)
	for at := int(uint64(hash) * k.multiplier >> (64 - s.bits)); table[at] != hash; at = (at + 1) & (len(table) - 1) {
		if table[at] == 0 {
			table[at] = hash
			s.count++
			return true
		}
	}
	return false
}

// rebuild moves a sample to a new table, without the hashes that thin leaves out.
func (k *samples) rebuild(s *sample, bits, thin uint8) {
	old := *s
	*s = sample{at: k.allocate(bits), bits: bits, thin: thin}
	if old.zero {
		k.place(s, 0)
	}
	for _, hash := range k.table(&old) {
		if hash != 0 && hash&(1<<thin-1) == 0 {
			k.place(s, hash)
		}
	}
	if old.bits > 0 {
		k.free[old.bits] = append(k.free[old.bits], old.at)
	}
}

func (k *samples) allocate(bits uint8) int {
	if free := k.free[bits]; len(free) > 0 {
		at := free[len(free)-1]
		k.free[bits] = free[:len(free)-1]
		clear(k.arena[at:][:1<<bits])
		return at
	}
	at := len(k.arena)
	k.arena = extend(k.arena, at+1<<bits)
	return at
}

func (k *samples) write(dst []byte, group int) []byte {
	s := &k.groups[group]
	if s.bits == 0 {
		return dst
	}
	k.sorted = k.sorted[:0]
	if s.zero {
		k.sorted = append(k.sorted, 0)
	}
	for _, hash := range k.table(s) {
		if hash != 0 {
			k.sorted = append(k.sorted, hash)
		}
	}
	slices.Sort(k.sorted)
	dst = binary.AppendUvarint(append(dst, s.thin), uint64(len(k.sorted)))
	for _, hash := range k.sorted {
		dst = binary.LittleEndian.AppendUint32(dst, hash)
	}
	return dst
}

func (k *samples) read(group uint32, r *packed.Reader) {
	s, thin := &k.groups[group], r.Uvarint()
	hashes := r.Bytes(4 * r.Count(4))
	if !r.Require(thin <= maxThin && len(hashes) <= 4*maxSample) {
		return
	}
	if uint8(thin) > s.thin {
		k.rebuild(s, max(s.bits, minSampleBits), uint8(thin))
	}
	for ; len(hashes) > 0; hashes = hashes[4:] {
		k.insert(s, binary.LittleEndian.Uint32(hashes))
	}
}

func (k *samples) AppendResults(dst *column.Vector) error {
	for _, s := range k.groups {
		dst.AppendWord(s.estimate())
	}
	return nil
}

// estimate scales the count up, fills the low bits with a checksum of it so that the result
// does not look rounder than it is, and allows for values whose hashes collided.
func (s sample) estimate() uint64 {
	if s.thin == 0 {
		return uint64(s.count)
	}
	const space = 1 << 32
	filler := ^crc32.Checksum(binary.LittleEndian.AppendUint64(nil, uint64(s.count)), crc32.MakeTable(crc32.Castagnoli))
	hashes := min(uint64(s.count)<<s.thin+uint64(filler&(1<<s.thin-1)), space-1)
	return uint64(math.Round(space * (math.Log(space) - math.Log(float64(space-hashes)))))
}

func (k *samples) Size() int {
	size := 16*cap(k.groups) + 4*(cap(k.arena)+cap(k.sorted)+cap(k.hashes)) + cap(k.value)
	for _, free := range k.free {
		size += 8 * cap(free)
	}
	return size
}

func (k *samples) Reset() {
	k.groups, k.arena = k.groups[:0], k.arena[:0]
	for bits := range k.free {
		k.free[bits] = k.free[bits][:0]
	}
}
