package decode

import (
	"slices"

	"github.com/mergesink/mergesink/internal/value/codec"
)

// HalveBundle returns two bundles that hold a bundle's records in order. It returns nil for any
// other message, and for a bundle of one record.
func HalveBundle(message []byte) [][]byte {
	if !isBundle(message) {
		return nil
	}
	b, err := parseBundle(message)
	if err != nil || len(b.records) < 2 {
		return nil
	}
	var halves [][]byte
	for records := range slices.Chunk(b.records, (len(b.records)+1)/2) {
		half := slices.Clone(b.head)
		for _, record := range records {
			half = codec.AppendSized(half, record)
		}
		halves = append(halves, half)
	}
	return halves
}
