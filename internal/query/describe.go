package query

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// Describe checks a query against the definitions of some tables, and returns the columns of its
// result, named as with [SessionOptions.StableNames]. It reads no rows, and so needs no store.
func Describe(query *sql.Query, tables map[string]*schema.Table, parameters map[string]string) (_ []column.Field, err error) {
	defer fault.Recover(&err)
	engine := New(nil, Options{})
	s := engine.NewSession(SessionOptions{StableNames: true}).settings
	s.parameters = parameters
	if s, err = s.forStatement(query); err != nil {
		return nil, err
	}
	x := engine.newExecution(s)
	x.declared = tables
	result, err := x.bindQuery(query, s)
	if err != nil {
		return nil, err
	}
	return result.fields(), nil
}

// describing reports whether x runs for [Describe], and so has only definitions and no rows.
func (x *execution) describing() bool { return x.snapshot == nil }

func (x *execution) declaredTable(name string, s settings) (relation, error) {
	if definition := x.declared[name]; definition != nil {
		return &table{x: x, schema: definition, settings: s}, nil
	}
	return nil, fault.New(fault.UnknownTable, "unknown table %q%s", name,
		cmp.Or(fault.Suggest(name, slices.Collect(maps.Keys(x.declared))), `; use one that is declared under "tables"`))
}

// rowOfDefaults returns one row of default values. It stands in for the result of a subquery that
// is not run.
func rowOfDefaults(fields []column.Field) *column.Block {
	b := column.NewBlock(fields)
	for _, v := range b.Columns {
		v.AppendDefault()
	}
	b.Rows = 1
	return b
}
