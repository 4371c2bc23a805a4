package input

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
)

// readNative reads ClickHouse's columnar format, Native, in which its Go and Python clients insert. No row of a
// block is complete before the last column, so the whole block is held in memory.
func readNative(data io.Reader, fields []column.Field, hold Hold, emit Emit) error {
	in := &nativeInput{from: bufio.NewReader(data), hold: hold}
	for number := 1; ; number++ {
		if _, err := in.from.Peek(1); errors.Is(err, io.EOF) {
			return nil
		}
		in.held = 0
		b := nativeBlock{fields: fields, given: make([]*column.Vector, len(fields))}
		b.read(in)
		if in.err != nil {
			return fmt.Errorf("block %d: %w", number, in.err)
		}
		for start := 0; start < b.rows; start += blockRows {
			if err := b.emit(start, min(start+blockRows, b.rows), emit); err != nil {
				return fmt.Errorf("block %d: %w", number, err)
			}
		}
	}
}

// nativeBlock is one block of Native data, as the client sent it.
type nativeBlock struct {
	fields []column.Field
	// given holds a vector for each field, in the type that the data names. It is nil for a field that the data
	// lacks.
	given []*column.Vector
	rows  int
}

func (b *nativeBlock) read(in *nativeInput) {
	columns := in.count(in.uvarint())
	b.rows = in.count(in.uvarint())
	if columns == 0 && b.rows > 0 {
		in.malformed("it has rows and no columns")
	}
	for ; columns > 0 && in.err == nil; columns-- {
		name := string(in.sized())
		typeName := string(in.sized())
		if in.err != nil {
			return
		}
		if err := b.readColumn(in, name, typeName); err != nil {
			in.err = fmt.Errorf("column %.60q: %w", name, err)
		}
	}
}

func (b *nativeBlock) readColumn(in *nativeInput, name, typeName string) error {
	at := slices.IndexFunc(b.fields, func(f column.Field) bool { return f.Name == name })
	if at < 0 {
		return fault.New(fault.NoSuchColumn, "the statement has no such column; leave it out of the data, and check that the data is Native of revision 0")
	} else if b.given[at] != nil {
		return fault.New(fault.DuplicateColumn, "it is given twice; remove one")
	}
	t, err := column.ParseType(typeName)
	if err != nil {
		return fault.New(fault.IncorrectData, "%w", err)
	} else if !isPortable(t) {
		return fault.New(fault.IllegalColumn, "Native cannot bring a value of type %s; cast it, or use INSERT ... SELECT", t)
	}
	b.given[at] = column.NewVector(t)
	if b.rows > 0 {
		in.dictionaryVersions(t)
		in.column(b.given[at], b.rows)
	}
	return in.err
}

// isPortable reports whether Native data can carry values of type t. It cannot carry types that have no values, or
// aggregate states, because our states are encoded differently from ClickHouse's.
func isPortable(t *column.Type) bool {
	if t.Kind == column.Nothing || t.Kind == column.Interval || t.Kind == column.AggregateFunction || t.Kind == column.Tuple && len(t.Elems) == 0 {
		return false
	}
	return !slices.ContainsFunc(t.Elems, func(elem *column.Type) bool { return !isPortable(elem) })
}

// emit converts the rows from start to end to the fields' types, and emits them. A value counts as absent if its
// column was not sent, or if it is NULL and the field is not Nullable.
func (b *nativeBlock) emit(start, end int, emit Emit) (err error) {
	out, absent := &column.Block{Rows: end - start, Columns: make([]*column.Vector, len(b.fields))}, make([][]uint32, len(b.fields))
	for i, f := range b.fields {
		var v *column.Vector
		if given := b.given[i]; given != nil {
			if v, err = convert(given.Slice(start, end), f, start); err != nil {
				return err
			} else if f.Type.Nullable || !given.Type.Nullable {
				out.Columns[i] = v
				continue
			}
		}
		out.Columns[i] = column.NewVector(f.Type)
		blank := function.Default(f.Type)
		for row := range out.Rows {
			if v == nil || b.given[i].IsNull(start+row) {
				out.Columns[i].AppendRange(blank, 0, 1)
				absent[i] = append(absent[i], uint32(row))
			} else {
				out.Columns[i].AppendRange(v, row, row+1)
			}
		}
	}
	return emit(out, absent)
}

// convert converts v to the type of a field, by the rules of INSERT ... SELECT. The argument before is the number
// of rows that precede v in its block; errors use it to number the row.
func convert(v *column.Vector, to column.Field, before int) (*column.Vector, error) {
	if v.Type.Equal(to.Type) {
		return v, nil
	}
	value, err := expr.Assign(expr.Input(0, column.Field{Name: to.Name, Type: v.Type}), to.Type)
	if err != nil {
		return nil, fmt.Errorf("column %q: %w", to.Name, err)
	}
	out, failures := expr.NewProgram(value).RunAll(&column.Block{Rows: v.Len(), Columns: []*column.Vector{v}})
	if len(failures) > 0 {
		return nil, fmt.Errorf("row %d, column %q: %w", before+failures[0].Row+1, to.Name, failures[0].Err)
	}
	return out.Columns[0], nil
}
