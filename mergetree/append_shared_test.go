package mergetree

import (
	"math/rand/v2"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
	"github.com/mergesink/mergesink/internal/value/codec"
)

func TestAppendSharedGivesTheRowsOfAppendRange(t *testing.T) {
	types := columntest.Types()
	for seed := range uint64(1500) {
		r := rand.New(rand.NewPCG(seed, 1))
		fields := []column.Field{{Type: types[r.IntN(len(types))]}}
		got, want := column.NewBlock(fields), column.NewBlock(fields)
		for range 3 {
			src := &column.Block{Rows: 1 + r.IntN(50)}
			src.Columns = []*column.Vector{columntest.Random(r, fields[0].Type, src.Rows)}
			if r.IntN(2) == 0 {
				rows, picked := make([]uint32, 1+r.IntN(100)), column.NewBlock(fields)
				for i := range rows {
					rows[i] = uint32(r.IntN(src.Rows))
				}
				picked.Select(src, rows)
				src = picked
			}
			start := r.IntN(src.Rows)
			end := start + r.IntN(src.Rows-start+1)
			appendShared(got, src, start, end)
			want.AppendRange(src, start, end)
		}
		if got.Rows != want.Rows || got.Columns[0].Len() != want.Rows {
			t.Fatalf("seed %d, %s: %d rows, want %d", seed, fields[0].Type, got.Rows, want.Rows)
		}
		for row := range want.Rows {
			if column.CompareRows(got.Columns, row, want.Columns, row) != 0 {
				t.Fatalf("seed %d, %s: row %d differs", seed, fields[0].Type, row)
			}
		}
	}
}

func TestAppendSharedCopiesOnlyWhatItNeeds(t *testing.T) {
	data := append([]byte("a long label"), make([]byte, 1000)...)
	for name, c := range map[string]struct {
		spans []uint64
		bytes int
	}{
		"shared":      {[]uint64{column.Span(0, 12), column.Span(0, 12), column.Span(0, 12)}, 12},
		"overlapping": {[]uint64{column.Span(0, 12), column.Span(2, 4)}, 12},
		"far apart":   {[]uint64{column.Span(0, 12), column.Span(1000, 3)}, 15},
	} {
		v := &column.Vector{Type: column.Of(column.String), Words: c.spans, Data: data}
		src, dst := &column.Block{Rows: v.Len(), Columns: []*column.Vector{v}}, column.NewBlock([]column.Field{{Type: v.Type}})
		appendShared(dst, src, 0, src.Rows)
		if got := dst.Columns[0]; len(got.Data) != c.bytes || string(got.Bytes(0)) != "a long label" || codec.Size(got) != codec.Size(v) {
			t.Errorf("%s: copied %q, want %d bytes", name, got.Data, c.bytes)
		}
	}
}

func TestSlabBlockKeepsItsRowsWhateverTheHints(t *testing.T) {
	types := columntest.Types()
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 2))
		fields := make([]column.Field, 4)
		for i := range fields {
			fields[i].Type = types[r.IntN(len(types))]
		}
		got, want := newSlabBlock(fields, r.IntN(1000), r.IntN(60_000)), column.NewBlock(fields)
		for range 8 {
			src := &column.Block{Rows: 1 + r.IntN(100)}
			for _, f := range fields {
				src.Columns = append(src.Columns, columntest.Random(r, f.Type, src.Rows))
			}
			got.add(src, codec.Size(src.Columns...))
			want.AppendRange(src, 0, src.Rows)
		}
		for row := range want.Rows {
			if column.CompareRows(got.Columns, row, want.Columns, row) != 0 {
				t.Fatalf("seed %d: row %d differs", seed, row)
			}
		}
		got.release()
	}
}
