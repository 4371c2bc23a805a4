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
	// maxSample is the most hashes that a sample keeps. It is ClickHouse's number, and gives a standard
	// error of about 0.5%. Stored states depend on it.
	maxSample = 1 << 16
	// maxSkipBits is enough for any input: only maxSample hashes of 32 bits have this many low bits zero.
	maxSkipBits = 16

	// minSampleBits starts a table with four slots, because most groups have few values.
	minSampleBits = 2
	// maxSampleBits allows twice maxSample slots, because a table is at most half full.
	maxSampleBits = 17
)

func bindUniq(call) (*Function, error) {
	return &Function{Result: column.Of(column.UInt64), newKernel: func() kernel {
		return &samples{multiplier: rand.Uint64() | 1}
	}}, nil
}

// sample is one group's adaptive sample of 32-bit hashes. It holds every hash whose lowest skipBits bits
// are zero, for the smallest skipBits that leaves at most maxSample hashes. So it depends only on the set
// of values.
type sample struct {
	// at is where the sample's open-addressing table starts in the arena.
	at int
	// count is the number of hashes, including the hash 0.
	count uint32
	// bits gives the table 1<<bits slots. It is 0 while the sample has no table.
	bits     uint8
	skipBits uint8
	// zero records the hash 0, which the table cannot hold because 0 marks an empty slot.
	zero bool
}

// samples is the kernel of uniq. All tables are cut from one arena, so that a million groups add no work
// for the garbage collector.
type samples struct {
	hasher
	groups []sample
	arena  []uint32
	// free holds the offsets of unused tables, by their bits.
	free [maxSampleBits + 1][]int
	// multiplier maps a hash to its slot. It is random, so that input cannot be chosen to make the slots
	// collide.
	multiplier uint64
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
	if hash&(1<<s.skipBits-1) != 0 {
		return
	}
	if s.bits == 0 {
		k.rebuild(s, minSampleBits, s.skipBits)
	}
	if !k.place(s, hash) {
		return
	}
	for s.count > maxSample {
		k.rebuild(s, s.bits, s.skipBits+1)
	}
	if s.count > 1<<s.bits/2 {
		k.rebuild(s, s.bits+1, s.skipBits)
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

// rebuild moves a sample to a new table of 1<<bits slots, and drops the hashes that skipBits excludes.
func (k *samples) rebuild(s *sample, bits, skipBits uint8) {
	old := *s
	*s = sample{at: k.allocate(bits), bits: bits, skipBits: skipBits}
	if old.zero {
		k.place(s, 0)
	}
	for _, hash := range k.table(&old) {
		if hash != 0 && hash&(1<<skipBits-1) == 0 {
			k.place(s, hash)
		}
	}
	if old.bits > 0 {
		k.free[old.bits] = append(k.free[old.bits], old.at)
	}
}

// allocate returns the offset in the arena of a zeroed table of 1<<bits slots.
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
	dst = binary.AppendUvarint(append(dst, s.skipBits), uint64(len(k.sorted)))
	for _, hash := range k.sorted {
		dst = binary.LittleEndian.AppendUint32(dst, hash)
	}
	return dst
}

func (k *samples) read(group uint32, r *packed.Reader) {
	s, skipBits := &k.groups[group], r.Uvarint()
	hashes := r.Bytes(4 * r.Count(4))
	if !r.Require(skipBits <= maxSkipBits && len(hashes) <= 4*maxSample) {
		return
	}
	if uint8(skipBits) > s.skipBits {
		k.rebuild(s, max(s.bits, minSampleBits), uint8(skipBits))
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

// estimate returns the number of distinct values, as ClickHouse computes it. It scales the count up by the
// skipped bits, and fills those bits from a checksum so that the result does not look rounder than it is.
// Then it corrects for values whose hashes collided.
func (s sample) estimate() uint64 {
	if s.skipBits == 0 {
		return uint64(s.count)
	}
	const space = 1 << 32
	filler := ^crc32.Checksum(binary.LittleEndian.AppendUint64(nil, uint64(s.count)), crc32.MakeTable(crc32.Castagnoli))
	hashes := min(uint64(s.count)<<s.skipBits+uint64(filler&(1<<s.skipBits-1)), space-1)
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
