package aggregate

import (
	"encoding/binary"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/fault"
)

// Exporter turns states into ClickHouse's serialisation of them. It is not safe for concurrent use.
type Exporter struct {
	states *states
	write  func(dst []byte) []byte
}

// NewExporter returns the exporter of an AggregateFunction type, or why ClickHouse cannot be given its states.
func NewExporter(t *column.Type) (*Exporter, error) {
	f, err := New(t.Function, t.Params, t.Elems)
	if err != nil {
		return nil, err
	}
	e := &Exporter{states: f.newStates()}
	switch k := e.states.kernel.(type) {
	case *counts:
		e.write = func(dst []byte) []byte { return binary.AppendUvarint(dst, k.totals[0]) }
	case summer:
		if f.state.Function == "sum" {
			e.write = func(dst []byte) []byte { return k.write(dst, 0) }
		}
	}
	if e.write == nil {
		return nil, fault.New(fault.NotImplemented, "%s cannot be sent to ClickHouse: use count or sum", t)
	}
	return e, nil
}

// Append appends each of states to dst, a vector of the Bytes layout.
func (e *Exporter) Append(dst, states *column.Vector) error {
	for row := range states.Words {
		e.states.Reset()
		e.states.Grow(1)
		if err := e.states.Merge(nil, states.Slice(row, row+1)); err != nil {
			return err
		}
		start := len(dst.Data)
		dst.Data = e.write(dst.Data)
		dst.AppendWord(column.Span(start, len(dst.Data)-start))
	}
	return nil
}
