package simd

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

// everything runs each function on the same random words.
func everything(seed uint64) map[string]any {
	r := rand.New(rand.NewPCG(seed, 0))
	edges := []uint64{0, 1 << 51, 1<<51 - 1, math.MaxUint64 - 1<<51, math.MaxUint64 - 1<<51 + 1, 1 << 53, 1 << 63}
	floats := []float64{math.NaN(), math.Inf(-1), 0.125, -0.375, 1 << 51, -(1 << 51), 1 << 49, 1 << 60, math.Copysign(0, -1)}
	n, shift := r.IntN(70), r.IntN(64)
	a, b, f := make([]uint64, n), make([]uint64, n), make([]uint64, n)
	for i := range a {
		a[i], b[i], f[i] = uint64(r.Int64()-r.Int64())<<1, r.Uint64(), math.Float64bits(r.NormFloat64()*1000)
		if a[i] = uint64(int64(a[i]) >> shift); r.IntN(50) == 0 {
			a[i], f[i] = edges[r.IntN(len(edges))], math.Float64bits(floats[r.IntN(len(floats))])
		}
	}
	changed := func(change func(dst []uint64)) []uint64 {
		dst := slices.Clone(a)
		change(dst)
		return dst
	}
	run, run32 := changed(func(dst []uint64) { Fill(dst[:r.IntN(n+1)], 7) }), make([]uint32, n)
	for i, word := range run {
		run32[i] = uint32(word)
	}
	low, high := Extremes(a, r.Uint64N(2)<<63)
	var frame Frame
	for i := range frame {
		frame[i] = byte(r.Uint32())
	}
	var unpacked [FrameWords]uint64
	Unpack(&unpacked, &frame, r.Uint64(), uint(seed%(MaxPackedBits+1)))
	return map[string]any{
		"Fill": run, "Run": Run(run), "Run32": Run32(run32), "Sum": Sum(a, r.Uint64()), "Extremes": [2]int64{low, high}, "Unpack": unpacked,
		"Subtract":   changed(func(dst []uint64) { Subtract(dst, a, b) }),
		"Accumulate": changed(func(dst []uint64) { Accumulate(dst, r.Uint64()) }),
		"Divide":     changed(func(dst []uint64) { Divide(dst, math.Pow10(r.IntN(13)), b) }),
		"Multiply":   changed(func(dst []uint64) { Multiply(dst, f, []float64{1, 4, 100}[r.IntN(3)]) }),
	}
}

func TestAssemblyAgreesWithItsTwin(t *testing.T) {
	available := wide
	defer func() { wide = available }()
	for seed := range uint64(5000) {
		wide = available
		got := everything(seed)
		wide = false
		for name, want := range everything(seed) {
			if !reflect.DeepEqual(got[name], want) {
				t.Fatalf("seed %d: %s gives %v, and its twin %v", seed, name, got[name], want)
			}
		}
	}
}
