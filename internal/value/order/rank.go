package order

import (
	"cmp"
	"slices"
)

const (
	// Up to maxRanks distinct words are replaced by their ranks, which fit one radix digit.
	maxRanks  = 256
	rankSlots = 4 * maxRanks
	// Below rankRows, ranking costs more than the passes that it saves.
	rankRows = 512
)

// ranker replaces words that have few distinct values but many varying bits, as labels
// and codes do, by their ranks. The radix sort then needs fewer passes.
type ranker struct {
	words [rankSlots]uint64
	ranks [rankSlots]uint16 // A rank of 0 marks a free slot.
	used  []uint16
}

// slot returns the slot of the hash table that holds word, or else the free slot for
// it.
func (r *ranker) slot(word uint64) uint64 {
	slot := word * 0x9e3779b97f4a7c15 >> 54 % rankSlots
	for r.words[slot] != word && r.ranks[slot] != 0 {
		slot = (slot + 1) % rankSlots
	}
	return slot
}

// rank replaces each word by its rank among them, unless there are too many distinct ones.
func (r *ranker) rank(words []uint64) {
	if len(words) < rankRows {
		return
	}
	clear(r.ranks[:])
	r.used = r.used[:0]
	for _, word := range words {
		if slot := r.slot(word); r.ranks[slot] == 0 {
			if len(r.used) == maxRanks {
				return
			}
			r.words[slot], r.ranks[slot], r.used = word, 1, append(r.used, uint16(slot))
		}
	}
	slices.SortFunc(r.used, func(a, b uint16) int { return cmp.Compare(r.words[a], r.words[b]) })
	for i, slot := range r.used {
		r.ranks[slot] = uint16(i + 1)
	}
	for i, word := range words {
		words[i] = uint64(r.ranks[r.slot(word)])
	}
}
