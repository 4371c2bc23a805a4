package group

import (
	"bytes"
	"hash/maphash"
)

// interner numbers the byte strings that do not fit in a word.
type interner struct {
	seed  maphash.Seed
	slots slots
	data  []byte
	ends  []int // ends delimits the strings: string i is data[ends[i]:ends[i+1]].
}

func newInterner() interner {
	return interner{seed: maphash.MakeSeed(), slots: newSlots(minSlotBits), ends: []int{0}}
}

func (in *interner) len() int { return len(in.ends) - 1 }

func (in *interner) bytes(id uint32) []byte { return in.data[in.ends[id]:in.ends[id+1]] }

// lookup returns the number of b. An unknown b gets a new number if add is set, and
// otherwise gives Missing.
func (in *interner) lookup(b []byte, add bool) uint32 {
	hash := maphash.Bytes(in.seed, b)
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
