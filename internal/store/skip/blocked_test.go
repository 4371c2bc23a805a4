package skip

import (
	"math"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
)

// Keys are often consecutive numbers or round ones, on which a weak hash fills a filter unevenly.
func TestABlockedBloomHasAllItsItemsAndFewOthers(t *testing.T) {
	const items, others = 4096, 100_000
	for _, step := range []uint64{1, 1000, 1 << 20, 1 << 44} {
		v := column.NewVector(column.Of(column.UInt64))
		for i := range uint64(items + others) {
			v.AppendWord(i * step)
		}
		hashes, all := HashRows(nil, []*column.Vector{v}, v.Len()), slicex.Sequence(make([]uint32, v.Len()))
		for bitsEach, oneIn := range map[int]int{14: 380, 18: 1300, 24: 5000} {
			b := make(BlockedBloom, BlockedBloomBytes(items, bitsEach))
			for _, hash := range hashes[:items] {
				b.Add(hash)
			}
			if !slices.Equal(b.Select(nil, all[:items], hashes), all[:items]) {
				t.Errorf("step %d: an item is missing", step)
			}
			if positives := len(b.Select(nil, all[items:], hashes)); positives > others/oneIn {
				t.Errorf("step %d with %d bits: %d false positives in %d", step, bitsEach, positives, others)
			}
		}
	}
}

func TestEqualRowsHaveEqualHashes(t *testing.T) {
	const negativeZero = 1 << 63
	nan := math.Float64bits(math.NaN())
	vector := func(kind string, word uint64, null bool) *column.Vector {
		return &column.Vector{Type: columntest.Type(kind), Words: []uint64{word}, Nulls: []bool{null}}
	}
	array := func(item *column.Vector) *column.Vector {
		return &column.Vector{Type: columntest.Type("Array(" + item.Type.String() + ")"), Words: []uint64{column.Span(0, 1)}, Elems: []*column.Vector{item}}
	}
	seen := map[uint64]bool{}
	for _, pair := range [][2]*column.Vector{
		{vector("Float64", 0, false), vector("Float64", negativeZero, false)},
		{vector("Float64", nan, false), vector("Nullable(Float32)", nan^negativeZero^2, false)},
		{vector("UInt8", 7, false), vector("Nullable(UInt64)", 7, false)},
		{vector("Int8", math.MaxUint64, false), vector("Nullable(Int64)", math.MaxUint64, false)},
		{vector("Nullable(Int64)", 1, true), vector("Nullable(Int64)", 2, true)},
	} {
		for _, pair := range [][2]*column.Vector{pair, {array(pair[0]), array(pair[1])}} {
			a, b := HashRows(nil, pair[:1], 1)[0], HashRows(nil, pair[1:], 1)[0]
			if column.Compare(pair[0], 0, pair[1], 0) != 0 || a != b {
				t.Errorf("%s and %s hash to %x and %x", pair[0].Type, pair[1].Type, a, b)
			}
			seen[a] = true
		}
	}
	if len(seen) != 8 { // NULL and NaN share a hash, alone and in an array.
		t.Errorf("the values have %d distinct hashes", len(seen))
	}
}
