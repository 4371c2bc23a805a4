package expr_test

import (
	"math/rand/v2"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

func BenchmarkRun(b *testing.B) {
	const rows = 8192
	tb := newTable(b, "ts DateTime = 1700000000", "ms DateTime64(3) = 1700000000", "n UInt32 = 0", "price Decimal(18, 2) = 0", "kind String = view")
	r, c := rand.New(rand.NewPCG(1, 2)), tb.block.Columns
	for tb.block.Rows = 1; tb.block.Rows < rows; tb.block.Rows++ {
		c[0].AppendWord(c[0].Words[0] + uint64(tb.block.Rows/10))
		c[1].AppendWord(c[1].Words[0] + uint64(tb.block.Rows*100))
		c[2].AppendWord(r.Uint64N(1000))
		c[3].AppendWord(r.Uint64N(10000))
		c[4].AppendString([]string{"view", "click", "purchase", "bot"}[r.IntN(4)])
	}
	for _, source := range []string{
		"n * 2 + 1", "n % 16", "n > 500", "n IN (1, 5, 9)", "if(n > 500, n, 0)", "price * n", "price > 10", "kind = 'view'",
		"kind LIKE '%ic%'", "if(n > 500, kind, 'other')", "upper(kind)", "toStartOfMinute(ts)", "toStartOfMinute(ms)", "toYYYYMM(ts)",
		"toDateTime(ms)", "toStartOfHour(ts, 'Europe/Berlin')", "arrayMap(x -> x + n, [1, 2])",
	} {
		b.Run(source, func(b *testing.B) { benchmark(b, expr.NewProgram(tb.bind(b, source)), &tb.block) })
	}
}

func benchmark(b *testing.B, p *expr.Program, block *column.Block) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := p.Run(block); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*block.Rows), "ns/row")
}
