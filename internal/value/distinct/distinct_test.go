package distinct

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
)

// numbered is the plain way to number values in order of first appearance.
func numbered[T comparable](values []T) (ids []uint32, count int) {
	seen := map[T]uint32{}
	for _, value := range values {
		if _, ok := seen[value]; !ok {
			seen[value] = uint32(len(seen))
		}
		ids = append(ids, seen[value])
	}
	return ids, len(seen)
}

func TestValuesAreNumberedAsAMapWould(t *testing.T) {
	var f Finder
	for seed := range uint64(400) {
		r := rand.New(rand.NewPCG(seed, 1))
		// With zeros and ones, many strings differ only in their length or their last byte.
		data := make([]byte, 1+r.IntN(300))
		for i := range data {
			data[i] = byte(r.IntN(8) / 7)
		}
		if seed%2 == 0 {
			data = append(data, make([]byte, 1<<17)...) // With so many bytes, no spans seem to be shared.
		}
		choices := make([]uint64, 1+r.IntN(1<<r.IntN(11)))
		for i := range choices {
			start := r.IntN(min(len(data), 300))
			choices[i] = column.Span(start, r.IntN(min(40, len(data)-start)+1))
		}
		spans := make([]uint64, 1+r.IntN(3000))
		texts := make([]string, len(spans))
		for i := range spans {
			spans[i] = choices[r.IntN(len(choices))]
			start, end := column.Bounds(spans[i])
			texts[i] = string(data[start:end])
		}
		ids := make([]uint32, len(spans))

		want, count := numbered(texts)
		values := f.Strings(ids, spans, data, count)
		if len(values) != count || !slices.Equal(ids, want) || values[want[len(want)-1]] != spans[slices.Index(want, want[len(want)-1])] {
			t.Fatalf("seed %d: %d of %d strings, or wrong numbers", seed, len(values), count)
		}
		if f.Strings(ids, spans, data, count-1) != nil {
			t.Fatalf("seed %d: the limit was passed", seed)
		}
		want, count = numbered(spans)
		if values = f.Words(ids, spans, count); len(values) != count || !slices.Equal(ids, want) {
			t.Fatalf("seed %d: %d of %d words, or wrong numbers", seed, len(values), count)
		}
	}
}

func TestTheFirstRowsDecideWhetherToGoOn(t *testing.T) {
	const rows, kinds = 50_000, 3000
	var f Finder
	r, words, ids := rand.New(rand.NewPCG(1, 1)), make([]uint64, rows), make([]uint32, rows)
	for i := range words {
		words[i] = r.Uint64N(kinds)
	}
	if got := len(f.Words(ids, words, rows)); got != kinds {
		t.Errorf("found %d of %d values", got, kinds)
	}
	for i := range sampleRows {
		words[i] = uint64(i)
	}
	if f.Words(ids, words, rows) != nil {
		t.Error("went on after first rows that do not repeat")
	}
}
