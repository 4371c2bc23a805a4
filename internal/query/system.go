package query

import (
	"fmt"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/value/text"
)

// systemTable is a table whose rows are made for each query, from its snapshot.
type systemTable struct {
	name string
	// columns lists the names and types as CREATE TABLE would.
	columns string
	rows    func(x *execution, add addRow) error
}

// addRow adds a row to a system table. It takes a value for each column: a string, an integer, a
// bool, a float, a time, a slice of strings or nil.
type addRow func(values ...any)

func findSystemTable(name string) *systemTable {
	for _, t := range systemTables() {
		if t.name == name {
			return t
		}
	}
	return nil
}

func (t *systemTable) fields() ([]column.Field, error) {
	tuple, err := column.ParseType("Tuple(" + t.columns + ")")
	if err != nil {
		return nil, err
	}
	fields := make([]column.Field, len(tuple.Elems))
	for i, elem := range tuple.Elems {
		fields[i] = column.Field{Name: tuple.Names[i], Type: elem}
	}
	return fields, nil
}

func (x *execution) readSystemTable(t *systemTable) (relation, error) {
	fields, err := t.fields()
	if err != nil {
		return nil, err
	}
	b := column.NewBlock(fields)
	var misfit error
	err = t.rows(x, func(values ...any) {
		b.Rows++
		for i, v := range b.Columns {
			if err := appendAny(v, values[i]); err != nil {
				misfit = fmt.Errorf("column %s of %s: %w", fields[i].Name, t.name, err)
			}
		}
	})
	if err != nil {
		return nil, err
	}
	return &generated{x: x, columns: fields, rows: flow.Of(b)}, misfit
}

func appendAny(v *column.Vector, value any) error {
	switch value := value.(type) {
	case nil:
		v.AppendDefault()
	case string:
		v.AppendString(value)
	case []string:
		for _, item := range value {
			v.Elems[0].AppendString(item)
		}
		v.AppendNested(len(value))
	case time.Time:
		v.AppendWord(uint64(max(0, value.Unix())))
	case bool:
		v.AppendWord(0)
		if value {
			v.Words[v.Len()-1] = 1
		}
	default:
		return text.Parse(v, fmt.Append(nil, value))
	}
	return nil
}
