package query

import (
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// layout numbers the columns that the expressions of a SELECT take: those of its source, and
// then those that its stages make, which are items of arrays, aggregates and keys.
type layout struct {
	fields []column.Field
	arrays map[int]*expr.Node // By the column of their items.
}

// add returns a new column. Expressions are told apart by their columns' names, so its node
// gets one that no column is likely to have. array is nil unless the column holds its items.
func (l *layout) add(name string, t *column.Type, array *expr.Node) *expr.Node {
	at := len(l.fields)
	l.fields = append(l.fields, column.Field{Name: name, Type: t})
	if array != nil {
		l.arrays[at] = array
	}
	return expr.Input(at, column.Field{Name: "\x00" + strconv.Itoa(at), Type: t})
}

// origins returns the columns that nodes take, with those that the arrays of their items do.
func (l *layout) origins(nodes ...*expr.Node) []int {
	columns := withInputs(nil, nodes...)
	for i := len(columns) - 1; i >= 0; i-- { // An array comes from earlier columns than its items.
		at := columns[i]
		if array := l.arrays[at]; array != nil {
			columns = withInputs(columns, array)
			i, _ = slices.BinarySearch(columns, at)
		}
	}
	return columns
}

// withInputs returns some columns and those that nodes take, in order. A node may be nil.
func withInputs(columns []int, nodes ...*expr.Node) []int {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(n *expr.Node) bool { return n == nil })
	columns = slices.Concat(columns, expr.Inputs(nodes...))
	slices.Sort(columns)
	return slices.Compact(columns)
}
