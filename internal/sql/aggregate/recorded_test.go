package aggregate

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/mergesink/mergesink/column"
)

// skewedRows returns rows for many small groups and a few large ones, with values from 0 to spread.
func skewedRows(r *rand.Rand, t *column.Type, rows, groups int, spread float64) ([]uint32, []*column.Vector) {
	ids, v := make([]uint32, rows), column.NewVector(t)
	zipf := rand.NewZipf(r, 1.5, 1, uint64(groups-1))
	for row := range ids {
		ids[row] = uint32(zipf.Uint64())
		switch x := math.Floor(r.Float64() * spread); t.Layout() {
		case column.Floating:
			v.AppendFloat((x - spread/2) / 8)
		case column.Signed:
			v.AppendWord(uint64(int64(x - spread/2)))
		default:
			v.AppendWord(uint64(x))
		}
	}
	return ids, []*column.Vector{v}
}

// skewedStates returns a state for each group, from rows that are added in pieces.
func skewedStates(t testing.TB, r *rand.Rand, f *Function, s States, rows, groups int, spread float64) *column.Vector {
	ids, args := skewedRows(r, f.state.Elems[0], rows, groups, spread)
	s.Reset()
	s.Grow(groups)
	for start := 0; start < rows; start += 1000 {
		end := min(start+1000, rows)
		must(t, s.Add(end-start, ids[start:end], []*column.Vector{args[0].Slice(start, end)}))
	}
	return serialise(t, f, s)
}

// The digests were recorded from plainer kernels, which had a hash table or a slice for each group, and
// merged by decoding. The sizes reach an open and a closed log, thinned samples and sketches.
func TestStatesEqualTheRecordedOnes(t *testing.T) {
	const groups = 6000
	for _, c := range [][3]string{
		{"uniq", "UInt64", "363cc02986850a56"},
		{"quantiles(0.1, 0.9)", "UInt32", "12d7b0b980e3a526"},
		{"quantile", "Float32", "1aa2e27003ec63ea"},
		{"quantileExact", "Int64", "05c0d27add0da783"},
		{"quantileTiming", "Int32", "28ca87333ecc998d"},
	} {
		r, f, digest := rand.New(rand.NewPCG(1, 2)), mustBind(t, c[0], c[1]), sha256.New()
		s, all := f.NewStates(), column.NewVector(f.state)
		for i, rows := range []int{0, 40, 180_000, 3000, 220_000, 20_000} {
			all.AppendRange(skewedStates(t, r, f, s, rows, groups, []float64{1e7, 300}[i%2]), 0, groups)
			fmt.Fprint(digest, show(results(t, f, s)))
		}
		var order, runs []uint32
		for group := range groups {
			runs = append(runs, uint32(len(order)))
			for row := group; row < all.Len(); row += groups {
				order = append(order, uint32(row))
			}
		}
		merged := mergeBothWays(t, f, all, order, append(runs, uint32(len(order))))
		for _, v := range []*column.Vector{all, merged} {
			fmt.Fprintf(digest, "%x %x", v.Words, v.Data)
		}
		if got := fmt.Sprintf("%.8x", digest.Sum(nil)); got != c[2] {
			t.Errorf("%s: got %s, want %s", f.state, got, c[2])
		}
	}
}
