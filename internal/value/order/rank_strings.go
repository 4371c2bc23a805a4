package order

import "github.com/mergesink/mergesink/column"

const (
	// Below rankStringRows, hashing strings costs more than it saves.
	rankStringRows = 64
	// maxRankedStrings bounds the memory that ranking takes, and the work that is lost when it
	// gives up, whatever the number of rows.
	maxRankedStrings = 16 << 10
)

// rankStrings fills words with the rank of each item's string in the key's order, and reports
// whether the strings repeat enough for that. Each distinct string is then sorted only once.
func (s *Sorter) rankStrings(words, items []uint64, key *Key) bool {
	if s.allDistinct || len(items) < rankStringRows {
		return false
	}
	v, mask := key.Column, s.rowMask()
	for i, item := range items {
		words[i] = v.Words[item&mask]
	}
	if v.Type.Nullable {
		for i, item := range items {
			if v.Nulls[item&mask] {
				words[i] = 0 // All NULLs rank alike. The word for the null flag tells them from the empty string.
			}
		}
	}
	ids := s.order[:len(items)] // The order is filled only after the sort.
	values := s.finder.Strings(ids, words, v.Data, min(len(items)/2, maxRankedStrings))
	if values == nil {
		return false
	}
	ranks := s.rankDistinct(values, v.Data, key.Descending)
	for i, id := range ids {
		words[i] = ranks[id]
	}
	return true
}

var stringType = column.Of(column.String)

// rankDistinct replaces the spans of distinct strings by the ranks of those strings, and returns them.
func (s *Sorter) rankDistinct(spans []uint64, data []byte, descending bool) []uint64 {
	if s.values == nil {
		s.values = &Sorter{allDistinct: true}
	}
	key := Key{Column: &column.Vector{Type: stringType, Words: spans, Data: data}, Descending: descending}
	for rank, id := range s.values.Sort([]Key{key}, len(spans)) {
		spans[id] = uint64(rank)
	}
	return spans
}
