package mergetree

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
)

const (
	benchRows  = 100_000
	benchParts = 10
)

var benchEngines = []string{"MergeTree", "SummingMergeTree(amount)"}

func benchStore(b *testing.B, engine string) (*Store, func() *column.Block) {
	s := openStore(b, b.TempDir(), "CREATE TABLE t (shop UInt32, region String, at DateTime, item String, amount Float64) ENGINE = "+
		engine+" PARTITION BY toYYYYMM(at) ORDER BY (shop, region, at)")
	s.stopMerges()
	r, second := rand.New(rand.NewPCG(1, 1)), 1767225600
	return s, func() *column.Block {
		block := blockOf(b, s)
		for ; block.Rows < benchRows; block.Rows++ {
			block.Columns[0].AppendWord(r.Uint64N(5000))
			block.Columns[1].AppendString([]string{"north", "south", "east", "west"}[r.IntN(4)])
			block.Columns[2].AppendWord(uint64(second + r.IntN(20)))
			block.Columns[3].AppendString(fmt.Sprint("/item/", r.IntN(100_000)))
			block.Columns[4].AppendFloat(float64(1+r.IntN(500)) / 100)
		}
		second += 15
		return block
	}
}

func fill(b *testing.B, s *Store, next func() *column.Block) {
	tx := s.Begin()
	for range benchParts {
		must(b, tx.Insert(b.Context(), "t", next()))
	}
	must(b, tx.Commit())
}

func perRow(b *testing.B, rows int) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
}

func eachEngine(b *testing.B, run func(b *testing.B, s *Store, next func() *column.Block)) {
	for _, engine := range benchEngines {
		b.Run(engine, func(b *testing.B) {
			s, next := benchStore(b, engine)
			b.ReportAllocs()
			run(b, s, next)
		})
	}
}

func BenchmarkWrite(b *testing.B) {
	eachEngine(b, func(b *testing.B, s *Store, next func() *column.Block) {
		block := next()
		for b.Loop() {
			tx := s.Begin()
			must(b, tx.Insert(b.Context(), "t", block))
			tx.Rollback()
		}
		perRow(b, benchRows)
	})
}

func BenchmarkMerge(b *testing.B) {
	eachEngine(b, func(b *testing.B, s *Store, next func() *column.Block) {
		fill(b, s, next)
		t := s.current.find("t")
		for b.Loop() {
			merged, err := s.writeMerged(b.Context(), &mergeJob{def: t.def, parts: slices.Collect(t.parts())})
			must(b, err)
			s.release(merged)
		}
		perRow(b, benchParts*benchRows)
	})
}

func BenchmarkFinalScan(b *testing.B) {
	eachEngine(b, func(b *testing.B, s *Store, next func() *column.Block) {
		fill(b, s, next)
		for b.Loop() {
			scan, err := s.current.find("t").Scan(ScanOptions{Columns: []string{"region", "amount"}, Final: true})
			must(b, err)
			r := scan.NewReader()
			for task := range scan.Tasks() {
				must(b, r.Read(b.Context(), task, func(*column.Block) error { return nil }))
			}
		}
		perRow(b, benchParts*benchRows)
	})
}
