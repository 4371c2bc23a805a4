package group

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math/rand/v2"

	"github.com/mergesink/mergesink/column"
)

// A string of wordBytes to twice as many bytes, as most names, paths and UUIDs are, is
// covered by its first and its last word. It is hashed and compared as those two, with no call.
const wordBytes = 8

func isTwoWords(length int) bool { return uint(length-wordBytes) <= wordBytes }

func firstWord(b []byte) uint64 { return binary.LittleEndian.Uint64(b) }
func lastWord(b []byte) uint64  { return binary.LittleEndian.Uint64(b[len(b)-wordBytes:]) }

// interner numbers the byte strings that do not fit in a word.
type interner struct {
	// wordSeed is for the strings of two words, and seed for the others.
	wordSeed uint64
	seed     maphash.Seed
	slots    slots
	data     []byte
	ends     []int // ends delimits the strings: string i is data[ends[i]:ends[i+1]].
}

func newInterner() interner {
	return interner{wordSeed: rand.Uint64(), seed: maphash.MakeSeed(), slots: newSlots(minSlotBits), ends: []int{0}}
}

func (in *interner) len() int { return len(in.ends) - 1 }

func (in *interner) bytes(id uint32) []byte { return in.data[in.ends[id]:in.ends[id+1]] }

func (in *interner) hash(b []byte) uint64 {
	if isTwoWords(len(b)) {
		return hashTwoWords(in.wordSeed, b)
	}
	return maphash.Bytes(in.seed, b)
}

func hashTwoWords(seed uint64, b []byte) uint64 {
	return mix(mix(seed, firstWord(b))+uint64(len(b)), lastWord(b))
}

// lookupAll sets ids to the number of each span of data, as lookup would. It goes in
// passes, as [Table.lookupAll] does. hashes is scratch space as long as spans.
func (in *interner) lookupAll(data []byte, spans, hashes []uint64, ids []uint32, add bool) {
	for i, span := range spans {
		if b := spanOf(data, span); isTwoWords(len(b)) {
			hashes[i] = hashTwoWords(in.wordSeed, b)
		} else {
			hashes[i] = maphash.Bytes(in.seed, b)
		}
	}
	in.slots.guess(hashes, ids)
	for i := 0; ; i++ {
		i += in.countRight(data, spans[i:], ids[i:])
		if i == len(spans) {
			return
		}
		ids[i] = in.lookup(spanOf(data, spans[i]), hashes[i], add)
	}
}

// countRight returns how many of the guessed ids are right before the first wrong one.
func (in *interner) countRight(data []byte, spans []uint64, ids []uint32) int {
	ids = ids[:len(spans)]
	for i, span := range spans {
		if ids[i] == Missing {
			return i
		}
		a, b := spanOf(data, span), in.bytes(ids[i])
		if len(a) == len(b) && isTwoWords(len(a)) {
			if firstWord(a) != firstWord(b) || lastWord(a) != lastWord(b) {
				return i
			}
		} else if !bytes.Equal(a, b) {
			return i
		}
	}
	return len(spans)
}

func spanOf(data []byte, span uint64) []byte {
	start, end := column.Bounds(span)
	return data[start:end:end]
}

// lookup returns the number of b, whose hash is given. An unknown b gets a new number if
// add is set, and otherwise gives Missing.
func (in *interner) lookup(b []byte, hash uint64, add bool) uint32 {
	at := in.slots.home(hash)
	for ; in.slots.cells[at] != 0; at = in.slots.next(at) {
		if cell := in.slots.cells[at]; matches(cell, hash) && bytes.Equal(in.bytes(idOf(cell)), b) {
			return idOf(cell)
		}
	}
	if !add {
		return Missing
	}
	id := in.len()
	in.data = append(in.data, b...)
	in.ends = append(in.ends, len(in.data))
	in.slots.put(at, hash, id)
	return uint32(id)
}

func (in *interner) size() int { return cap(in.data) + 8*(cap(in.ends)+cap(in.slots.cells)) }

func (in *interner) reset() {
	in.slots.reset(in.len())
	in.data, in.ends = in.data[:0], in.ends[:1]
}
