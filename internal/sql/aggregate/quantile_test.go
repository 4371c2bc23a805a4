package aggregate

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
)

// sketchError is the relative error that docs/aggregates.md promises.
const sketchError = 1.0 / 512

func drawFloats(n int, draw func() float64) *column.Vector {
	v := column.NewVector(column.Of(column.Float64))
	for range n {
		v.AppendFloat(draw())
	}
	return v
}

func TestSketchesKeepTheirErrorAndMergeInAnyOrder(t *testing.T) {
	const rows = 20_001 // Each level then falls on one value.
	r, f := rand.New(rand.NewPCG(1, 2)), mustBind(t, "quantiles(0, 0.001, 0.25, 0.5, 0.99, 0.999, 1)", "Float64")
	for name, c := range map[string]struct {
		draw  func() float64
		bound float64
	}{
		"latencies":      {func() float64 { return math.Exp(3 * r.NormFloat64()) }, sketchError},
		"both signs":     {r.NormFloat64, sketchError},
		"any magnitude":  {func() float64 { return math.Ldexp(r.Float64()-0.5, r.IntN(1800)-900) }, sketchError},
		"the greatest":   {func() float64 { return math.MaxFloat64 * (1 - r.Float64()/300) }, sketchError},
		"small integers": {func() float64 { return float64(r.IntN(1025) - 512) }, 0},
		"one value":      {func() float64 { return 0.1 }, 0},
	} {
		v := drawFloats(rows, c.draw)
		whole, sorted := fold(t, f, v), slices.Sorted(slices.Values(v.Floats()))
		for i, got := range results(t, f, whole).Elems[0].Floats() {
			level := f.state.Params[i]
			want := sorted[int(math.Round(level*(rows-1)))]
			if !(math.Abs(got-want) <= c.bound*math.Abs(want)) || (level == 0 || level == 1) && got != want {
				t.Errorf("%s at %v: got %v, want %v", name, level, got, want)
			}
		}
		r.Shuffle(rows, func(i, j int) { v.Words[i], v.Words[j] = v.Words[j], v.Words[i] })
		merged := inPieces(t, r, f, 1, make([]uint32, rows), []*column.Vector{v})
		if !bytes.Equal(serialise(t, f, merged).Data, serialise(t, f, whole).Data) {
			t.Errorf("%s: the sketch depends on how its values were split", name)
		}
	}
}

func TestQuantileIsExactUpToTheReservoir(t *testing.T) {
	r, f := rand.New(rand.NewPCG(1, 2)), mustBind(t, "quantile", "Float64")
	v := drawFloats(maxExact, r.Float64)
	sorted := slices.Sorted(slices.Values(v.Floats()))
	if got, want := results(t, f, fold(t, f, v)).Floats()[0], (sorted[maxExact/2-1]+sorted[maxExact/2])/2; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestDistributionsCountTheirMemory(t *testing.T) {
	const rows = 200_000
	v := drawFloats(rows, rand.New(rand.NewPCG(1, 2)).Float64)
	for name, bounds := range map[string][2]int{"quantileExact": {8 * rows, 16 * rows}, "quantile": {30 << 10, 100 << 10}} {
		s := fold(t, mustBind(t, name, "Float64"), v)
		if size := s.Size(); size < bounds[0] || size > bounds[1] {
			t.Errorf("%s holds %d bytes, want %v", name, size, bounds)
		}
		s.Reset()
		if s.Size() > 24<<10 {
			t.Errorf("%s holds %d bytes after Reset", name, s.Size())
		}
	}
}

func TestDamagedSketchesAreRefusedOrUsable(t *testing.T) {
	r, f := rand.New(rand.NewPCG(1, 2)), mustBind(t, "quantile", "Float64")
	good := serialise(t, f, fold(t, f, drawFloats(2*maxExact, func() float64 { return float64(r.IntN(9) - 4) }))).Bytes(0)
	for n := 1; n < len(good); n++ {
		if _, err := mergeBytes(f, good[:n]); err == nil {
			t.Errorf("%d of %d bytes were accepted", n, len(good))
		}
	}
	for range 1000 {
		b := slices.Clone(good)
		b[r.IntN(len(b))] = byte(r.Uint32())
		if s, err := mergeBytes(f, b); err == nil {
			_, err = mergeBytes(f, serialise(t, f, s).Bytes(0))
			must(t, err)
		}
	}
}
