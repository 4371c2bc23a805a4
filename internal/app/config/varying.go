package config

import (
	"slices"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
)

// Varying is a call, such as now(), whose result the event does not decide.
type Varying struct {
	What     string // The expression that holds it, for a person.
	Function string
	OnNull   bool // It is a default that applies only where select gives NULL.

	table          string // Set if it is in the table's definition,
	clause, column string // and otherwise clause is the target's key.
}

// VaryingIn lists those that go into a target's rows.
func VaryingIn(target batcher.Target) (all []Varying) {
	add := func(v Varying, functions []string) {
		for _, v.Function = range functions {
			all = append(all, v)
		}
	}
	add(Varying{What: "where", clause: "where"}, VaryingCalls(target.Where))
	for _, a := range target.Select {
		add(Varying{What: "column " + a.Column, clause: "select", column: a.Column}, VaryingCalls(a.Expr))
	}
	statement, _ := sql.Parse(target.DDL) // What is wrong with it is reported elsewhere.
	if create, ok := statement.(*sql.CreateTable); ok {
		for _, c := range create.Columns {
			selected := slices.ContainsFunc(target.Select, func(a batcher.Assignment) bool { return a.Column == c.Name })
			if c.Default != nil && c.Kind != sql.Aliased {
				add(Varying{What: "the default of column " + c.Name, OnNull: selected, table: create.Table.Name, column: c.Name}, varyingCalls(c.Default, create.Columns))
			}
		}
	}
	return all
}

// VaryingCalls names those in the text of an expression.
func VaryingCalls(text string) []string {
	e, err := sql.ParseExpr(text)
	if err != nil {
		return nil
	}
	return varyingCalls(e, nil)
}

// varyingCalls also looks into the ALIAS columns that e reads.
func varyingCalls(e sql.Expr, columns []sql.ColumnDef) (names []string) {
	sql.Walk(e, func(e sql.Expr) bool {
		if call, ok := e.(*sql.Call); ok && varies(call.Name) {
			names = append(names, call.Name)
		} else if ident, ok := e.(*sql.Ident); ok {
			if i := slices.IndexFunc(columns, func(c sql.ColumnDef) bool { return c.Kind == sql.Aliased && c.Name == ident.Name() }); i >= 0 {
				names = append(names, varyingCalls(columns[i].Default, slices.Delete(slices.Clone(columns), i, i+1))...)
			}
		}
		return true
	})
	return names
}

func varies(name string) bool {
	f, err := function.Find(name)
	return err == nil && (f.Volatile && f.Name != "materialize" || slices.Contains([]string{"now", "now64", "today", "yesterday"}, f.Name))
}
