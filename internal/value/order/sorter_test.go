package order

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
)

func TestSortEqualsAStableComparisonSort(t *testing.T) {
	var sorter Sorter
	types := columntest.Types()
	for seed := range uint64(600) {
		r := rand.New(rand.NewPCG(seed, 1))
		rows := r.IntN(1 << r.IntN(13))
		keys := make([]Key, r.IntN(4))
		for i := range keys {
			keys[i] = Key{columntest.Random(r, types[r.IntN(len(types))], rows), r.IntN(3) == 0, r.IntN(3) == 0}
		}
		want, wantRuns := make([]uint32, rows), []uint32{}
		for i := range want {
			want[i] = uint32(i)
		}
		compare := func(a, b uint32) int { return Compare(keys, int(a), int(b)) }
		slices.SortStableFunc(want, compare)
		for i := range want {
			if i == 0 || compare(want[i-1], want[i]) != 0 {
				wantRuns = append(wantRuns, uint32(i))
			}
		}
		if got := sorter.Sort(keys, rows); !slices.Equal(got, want) {
			t.Fatalf("seed %d: wrong order", seed)
		}
		if !slices.Equal(sorter.Runs(), append(wantRuns, uint32(rows))) {
			t.Fatalf("seed %d: wrong runs", seed)
		}
	}
}

func TestNaNAndNullStayLastWhenDescending(t *testing.T) {
	v, zero := column.NewVector(columntest.Type("Nullable(Float64)")), 0.0
	v.AppendDefault()
	for _, f := range []float64{zero / zero, 1, 2} {
		v.AppendFloat(f)
	}
	var sorter Sorter
	if got := sorter.Sort([]Key{{Column: v, Descending: true}}, 4); !slices.Equal(got, []uint32{3, 2, 1, 0}) {
		t.Errorf("descending: %v", got)
	}
	if got := sorter.Sort([]Key{{Column: v, NullsFirst: true}}, 4); !slices.Equal(got, []uint32{0, 1, 2, 3}) {
		t.Errorf("nulls first: %v", got)
	}
}

func BenchmarkSort(b *testing.B) {
	const rows = 200_000
	r := rand.New(rand.NewPCG(1, 1))
	id, code, at := column.NewVector(column.Of(column.UInt32)), column.NewVector(column.Of(column.String)), column.NewVector(column.Of(column.DateTime))
	for i := range rows {
		id.AppendWord(r.Uint64N(10_000))
		code.AppendString([]string{"DE", "FR", "US", "BR", "JP"}[r.IntN(5)])
		at.AppendWord(uint64(1767225600 + i/10_000*60))
	}
	var sorter Sorter
	b.ReportAllocs()
	for b.Loop() {
		sorter.Sort([]Key{{Column: id}, {Column: code}, {Column: at}}, rows)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
}
