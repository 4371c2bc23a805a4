package output

import (
	"encoding/binary"
	"iter"
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/raw"
)

// runs yields the starts and ends of a vector's rows, in the order of writing. Spans may repeat,
// so a list of the rows could be far larger than the block.
type runs = iter.Seq2[int, int]

// writeColumn takes the type from the result's header, as a vector's may lack LowCardinality.
func writeColumn(w *Writer, t *column.Type, v *column.Vector, rows runs) {
	if t.LowCardinality {
		writeDictionary(w, t, v, rows)
		return
	}
	if t.Nullable {
		writeEach(w, rows, func(dst []byte, row int) []byte {
			if isNull(v, row) {
				return append(dst, 1)
			}
			return append(dst, 0)
		})
	}
	if t.Kind == column.Array || t.Kind == column.Map {
		writeOffsets(w, v, rows)
	}
	if t.Layout() != column.Nested || len(t.Elems) == 0 {
		writeEach(w, rows, valuesOf(t, v))
		return
	}
	for i, elem := range t.Elems {
		writeColumn(w, elem, v.Elems[i], elementsOf(v, rows))
	}
}

// An appender adds the bytes of one row.
type appender func(dst []byte, row int) []byte

func writeEach(w *Writer, rows runs, add appender) {
	for start, end := range rows {
		for row := start; row < end; row++ {
			w.buf = add(w.buf, row)
			w.spill()
			if w.err != nil {
				return
			}
		}
	}
}

func writeOffsets(w *Writer, v *column.Vector, rows runs) {
	offset := 0
	writeEach(w, rows, func(dst []byte, row int) []byte {
		start, end := column.Bounds(v.Words[row])
		offset += end - start
		return raw.AppendLow(dst, uint64(offset), 8)
	})
}

func elementsOf(v *column.Vector, rows runs) runs {
	return func(yield func(int, int) bool) {
		for start, end := range rows {
			for _, span := range v.Words[start:end] {
				if !yield(column.Bounds(span)) {
					return
				}
			}
		}
	}
}

// valuesOf covers the types without elements.
func valuesOf(t *column.Type, v *column.Vector) appender {
	switch width := t.Width(); {
	case t.Kind == column.Nothing, t.Kind == column.Tuple:
		return func(dst []byte, _ int) []byte { return append(dst, '0') }
	case t.Kind == column.String, t.Kind == column.AggregateFunction:
		return func(dst []byte, row int) []byte { return codec.AppendSized(dst, v.Bytes(row)) }
	case t.Kind == column.Float32:
		return func(dst []byte, row int) []byte {
			return raw.AppendLow(dst, uint64(math.Float32bits(float32(v.Floats()[row]))), width)
		}
	case t.Layout() != column.Bytes:
		return func(dst []byte, row int) []byte { return raw.AppendLow(dst, v.Words[row], width) }
	case t.Kind == column.Decimal:
		return func(dst []byte, row int) []byte {
			high, low := v.Wide(row)
			return raw.AppendLow(raw.AppendLow(dst, low, 8), uint64(high), 8)
		}
	case t.Kind == column.UUID:
		return func(dst []byte, row int) []byte {
			id := v.Bytes(row)
			return raw.AppendLow(raw.AppendLow(dst, binary.BigEndian.Uint64(id[8:]), 8), binary.BigEndian.Uint64(id), 8)
		}
	default:
		return func(dst []byte, row int) []byte { return append(dst, v.Bytes(row)...) }
	}
}
