package aggregate

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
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
	return &Function{
		Result:        column.Of(column.UInt64),
		newKernel:     func() kernel { return &samples{multiplier: rand.Uint64() | 1} },
		newBodyMerger: func() bodyMerger { return &sampleMerger{} },
	}, nil
}

// sample is one group's adaptive sample of 32-bit hashes. It holds every hash whose lowest skipBits bits
// are zero, for the smallest skipBits that leaves at most maxSample hashes. So it depends only on the set
// of values.
type sample struct {
	// at is the address of the sample's open-addressing table in the arena.
	at int
	// count is the number of hashes, including the hash 0.
	count uint32
	// bits gives the table 1<<bits slots. It is 0 while the sample has no table.
	bits     uint8
	skipBits uint8
	// zero records the hash 0, which the table cannot hold because 0 marks an empty slot.
	zero bool
}

// samples is the kernel of uniq. It logs hashes at first, and gives each group a table once the log is
// closed.
type samples struct {
	hasher
	log wordLog[uint32]
	// groups is empty while the log is open.
	groups []sample
	arena  tableArena
	// multiplier maps a hash to its slot. It is random, so that input cannot be chosen to make the slots
	// collide.
	multiplier uint64
	// listed holds the result of list.
	listed []uint32
}

func (k *samples) Grow(groups int) {
	k.log.grow(groups)
	if k.log.closed {
		k.groups = extend(k.groups, groups)
	}
}

func (k *samples) Add(rows int, groups []uint32, args []*column.Vector) error {
	hashes := k.hash(rows, args)
	if k.log.hasRoom(rows) {
		k.log.add(groups, hashes)
		return nil
	}
	k.closeLog()
	k.insertRows(groups, hashes)
	return nil
}

// closeLog moves the logged hashes into tables, unless that has been done.
func (k *samples) closeLog() {
	if k.log.closed {
		return
	}
	k.groups = extend(k.groups, k.log.groups)
	if groups, hashes := k.log.close(); len(hashes) > 0 {
		k.insertRows(groups, hashes)
	}
}

func (k *samples) insertRows(groups, hashes []uint32) {
	if groups == nil {
		k.insertAll(&k.groups[0], hashes)
		return
	}
	for row, hash := range hashes {
		if s := &k.groups[groups[row]]; !k.isKnown(s, hash) {
			k.insertAll(s, hashes[row:row+1])
		}
	}
}

func (k *samples) table(s *sample) []uint32 {
	if s.bits == 0 {
		return nil
	}
	return k.arena.from(s.at)[:1<<s.bits]
}

// isKnown is a quick test that a hash would not change a sample. It may miss some that would not.
func (k *samples) isKnown(s *sample, hash uint32) bool {
	return hash&lowBits(s.skipBits) != 0 || s.bits != 0 && hash != 0 && k.arena.from(s.at)[k.home(hash, s.bits)] == hash
}

// home returns the slot at which the search for a hash starts, in a table of 1<<bits slots.
func (k *samples) home(hash uint32, bits uint8) int {
	return int(uint64(hash) * k.multiplier >> ((64 - bits) & 63))
}

// insertAll adds hashes to a sample. It grows the table and thins the sample as they fill up.
func (k *samples) insertAll(s *sample, hashes []uint32) {
	if s.bits == 0 {
		*s = sample{at: k.arena.allocate(minSampleBits), bits: minSampleBits}
	}
	for len(hashes) > 0 {
		hashes = k.place(s, hashes)
		for s.count > maxSample {
			k.rebuild(s, s.bits, s.skipBits+1)
		}
		if s.count > 1<<s.bits/2 {
			k.rebuild(s, s.bits+1, s.skipBits)
		}
	}
}

// place puts hashes in a sample's table until that is over half full, and returns the rest.
func (k *samples) place(s *sample, hashes []uint32) []uint32 {
	table, bits, skipped := k.table(s), s.bits, lowBits(s.skipBits)
	for i, hash := range hashes {
		switch {
		case hash&skipped != 0:
			continue
		case hash == 0:
			s.count += uint32(oneIf(!s.zero))
			s.zero = true
		default:
			at := k.home(hash, bits)
			// The minimum is zero for an empty slot and for this hash alike, so one branch serves both.
			for min(table[at], table[at]^hash) != 0 {
				at = (at + 1) & (len(table) - 1)
			}
			s.count += uint32(oneIf(table[at] == 0))
			table[at] = hash
		}
		if int(s.count) > len(table)/2 {
			return hashes[i+1:]
		}
	}
	return nil
}

// list returns a sample's hashes in no order, without those that skipBits excludes. The slice is valid
// until the next call.
func (k *samples) list(s *sample, skipBits uint8) []uint32 {
	k.listed = slicex.Resize(k.listed, int(s.count)+1)
	listed, skipped, n := k.listed, lowBits(skipBits), oneIf(s.zero)
	listed[0] = 0
	for _, hash := range k.table(s) {
		listed[n] = hash
		n += oneIf(hash != 0) & oneIf(hash&skipped == 0)
	}
	return listed[:n]
}

// rebuild moves a sample to a new table of 1<<bits slots, and drops the hashes that skipBits excludes.
func (k *samples) rebuild(s *sample, bits, skipBits uint8) {
	hashes := k.list(s, skipBits)
	if s.bits > 0 {
		k.arena.release(s.at, s.bits)
	}
	*s = sample{at: k.arena.allocate(bits), bits: bits, skipBits: skipBits}
	k.place(s, hashes)
}

func (k *samples) write(dst []byte, group int) []byte {
	if !k.log.closed {
		hashes, skipBits := thin(k.log.sorted(group), 0)
		return appendSample(dst, hashes, skipBits)
	}
	s := &k.groups[group]
	hashes := k.list(s, s.skipBits)
	k.log.sorter.sort(hashes)
	return appendSample(dst, hashes, s.skipBits)
}

func (k *samples) read(group uint32, r *packed.Reader) {
	k.closeLog()
	stored, skipBits := readSample(r)
	if r.Failed() {
		return
	}
	s := &k.groups[group]
	skipBits = max(skipBits, s.skipBits)
	k.hashes = slicex.Resize(k.hashes, stored.len())
	hashes, skipped, n := k.hashes, lowBits(skipBits), 0
	for i := range hashes {
		hash := stored.at(i)
		hashes[n] = hash
		n += oneIf(hash&skipped == 0)
	}
	// The sample will have at least n hashes, so its table can reach that size in one step.
	needed := max(s.bits, minSampleBits, uint8(bits.Len(uint(max(2*n, 1)-1))))
	if needed > s.bits || skipBits > s.skipBits {
		k.rebuild(s, needed, skipBits)
	}
	k.insertAll(s, hashes[:n])
}

func (k *samples) AppendResults(dst *column.Vector) error {
	for group := range k.log.groups {
		if k.log.closed {
			dst.AppendWord(k.groups[group].estimate())
			continue
		}
		hashes, skipBits := thin(k.log.sorted(group), 0)
		dst.AppendWord(sample{count: uint32(len(hashes)), skipBits: skipBits}.estimate())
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
	return k.log.size() + k.arena.size() + 16*cap(k.groups) + 4*(cap(k.listed)+cap(k.hashes)) + cap(k.value)
}

func (k *samples) Reset() {
	k.log.reset()
	k.arena.reset()
	k.groups = k.groups[:0]
}
