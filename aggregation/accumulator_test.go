package aggregation

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
	"github.com/mergesink/mergesink/internal/value/group"
)

// accumulate adds b in pieces as the batcher does, leaving the key to a hash table.
func accumulate(t *testing.T, r *rand.Rand, a *Accumulator, b *column.Block) *column.Block {
	t.Helper()
	a.Reset()
	table := group.New([]*column.Type{b.Columns[0].Type})
	for start := 0; start < b.Rows; {
		piece := b.Slice(start, start+r.IntN(b.Rows-start+1))
		groups := table.Add(piece.Columns[:1], nil)
		piece.Columns[0] = nil
		must(t, a.Add(groups, piece))
		start += piece.Rows
	}
	out, err := a.Block()
	must(t, err)
	table.AppendKeys(out.Columns[:1])
	return out
}

func TestAccumulatorAgreesWithFolder(t *testing.T) {
	for n, s := range samples()[:3] {
		a, err := NewAccumulator(s.rule)
		must(t, err)
		for seed := range uint64(100) {
			r := rand.New(rand.NewPCG(seed, 0))
			b := s.random(t, r)
			if got, want := show(fold(t, s.rule, Merge, accumulate(t, r, a, b))), show(fold(t, s.rule, Merge, b)); got != want {
				t.Fatalf("table %d, seed %d:\n got %s\nwant %s", n, seed, got, want)
			}
		}
	}
}

// withStates returns rows of plain values for a rule's state columns, and the same rows seeded.
func withStates(t *testing.T, r *rand.Rand, rule Rule, rows int) (plain, seeded *column.Block) {
	seeded = column.NewBlock(rule.Columns)
	for ; seeded.Rows < rows; seeded.Rows++ {
		seeded.Columns[0].AppendWord(r.Uint64N(30))
	}
	plain = &column.Block{Rows: rows, Columns: slices.Clone(seeded.Columns)}
	for i := 1; i < len(rule.Columns); i++ {
		seeder, err := aggregate.NewSeeder(rule.Columns[i].Type)
		must(t, err)
		plain.Columns[i] = columntest.Random(r, aggregate.InputType(rule.Columns[i].Type), rows)
		must(t, seeder.Append(seeded.Columns[i], plain.Columns[i]))
	}
	return plain, seeded
}

func TestPlainValuesGiveTheSameStatesEitherWay(t *testing.T) {
	rule := newRule(Summing, "k UInt8; u AggregateFunction(uniq, Nullable(String)); c AggregateFunction(count); "+
		"m AggregateFunction(argMax, String, Int64); first AggregateFunction(sum, Int64)")
	rule.Summed = rule.Summed[:3]
	a, err := NewAccumulator(rule)
	must(t, err)
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 0))
		plain, seeded := withStates(t, r, rule, 60)
		want := show(fold(t, rule, Final, mergeSomehow(t, r, rule, seeded)))
		for _, b := range []*column.Block{plain, seeded} {
			if got := show(fold(t, rule, Final, accumulate(t, r, a, b))); got != want {
				t.Fatalf("seed %d:\n got %s\nwant %s", seed, got, want)
			}
		}
	}
}

// refill returns a function that empties an Accumulator and adds the same rows again.
func refill(t testing.TB, rows int) (*Accumulator, func()) {
	rule, b, _ := steady(Summing, rows, 16)
	groups := group.New([]*column.Type{b.Columns[0].Type}).Add(b.Columns[:1], nil)
	a, err := NewAccumulator(rule)
	must(t, err)
	return a, func() {
		a.Reset()
		must(t, a.Add(groups, b))
	}
}

func TestAccumulatorKeepsAndCountsItsMemory(t *testing.T) {
	a, again := refill(t, 1600)
	if n := testing.AllocsPerRun(3, again); n != 0 || a.out.Rows != 100 {
		t.Errorf("%v allocations for %d groups", n, a.out.Rows)
	}
	out, err := a.Block()
	must(t, err)
	used := out.Size()
	if a.Reset(); a.Size() < used {
		t.Errorf("Size is %d after rows of %d bytes", a.Size(), used)
	}
}

func BenchmarkAccumulate(b *testing.B) {
	const rows = 8192
	_, again := refill(b, rows)
	b.ReportAllocs()
	for b.Loop() {
		again()
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows), "ns/row")
}
