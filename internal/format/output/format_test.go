package output

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
)

// Package query compares every format with ClickHouse's own output. These tests cover the rest.

var fields = []column.Field{{Name: "n", Type: column.Of(column.UInt64)}, {Name: "s", Type: column.Of(column.String)}}

func rowsOf(s string, rows int) *column.Block {
	b := column.NewBlock(fields)
	for ; b.Rows < rows; b.Rows++ {
		b.Columns[0].AppendWord(uint64(b.Rows))
		b.Columns[1].AppendString(s)
	}
	return b
}

func write(out io.Writer, f *Format, blocks ...*column.Block) error {
	w := f.NewWriter(out, fields, Options{})
	for _, b := range blocks {
		if err := w.Write(b); err != nil {
			return err
		}
	}
	return w.Close(Summary{})
}

func TestBlocksDoNotShow(t *testing.T) {
	b := rowsOf("text", 12)
	for _, f := range formats {
		if f.Name == "Native" {
			continue // It is made of blocks.
		}
		var whole, pieces strings.Builder
		err := errors.Join(write(&whole, &f, b), write(&pieces, &f, b.Slice(0, 0), b.Slice(0, 5), b.Slice(5, 12)))
		if err != nil || whole.String() != pieces.String() {
			t.Errorf("%s: %v\n%s\ndiffers from\n%s", f.Name, err, &pieces, &whole)
		}
	}
}

func TestAFailedWriteIsReported(t *testing.T) {
	reader, closed := io.Pipe()
	reader.Close()
	for _, f := range formats {
		if err := write(closed, &f, rowsOf("text", 1)); f.Name != "Null" && !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%s: got %v", f.Name, err)
		}
	}
}

func TestPrettySpellsOutControlCharacters(t *testing.T) {
	f, err := Lookup("prettycompact")
	if err != nil {
		t.Fatal(err)
	}
	const want = `   ┌─n─┬─s─────────┐
1. │ 0 │ \x1b[2J\t │
   └───┴───────────┘
`
	var got strings.Builder
	if err := write(&got, f, rowsOf("\x1b[2J\t", 1)); err != nil || got.String() != want {
		t.Errorf("got %v and\n%s", err, &got)
	}
}

func BenchmarkWrite(b *testing.B) {
	rows := rowsOf("/products/5521", 8192)
	for _, f := range formats {
		b.Run(f.Name, func(b *testing.B) {
			b.ReportAllocs()
			w := f.NewWriter(io.Discard, fields, Options{})
			for b.Loop() {
				if err := w.Write(rows); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
