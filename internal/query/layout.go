package query

import (
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// layout numbers the columns that the expressions of a SELECT read. The source's columns come
// first. Then come the columns that the SELECT's stages make: items of arrays, results of aggregate
// calls, and keys.
type layout struct {
	fields []column.Field
	// arrays maps each column of items to the array that it comes from.
	arrays map[int]*expr.Node
}

// add appends a column, and returns an expression for it. Expressions are compared by their
// columns' names, so the expression gets a name that no real column is likely to have. array is the
// array whose items the column holds, or nil.
func (l *layout) add(name string, t *column.Type, array *expr.Node) *expr.Node {
	at := len(l.fields)
	l.fields = append(l.fields, column.Field{Name: name, Type: t})
	if array != nil {
		l.arrays[at] = array
	}
	return expr.Input(at, column.Field{Name: "\x00" + strconv.Itoa(at), Type: t})
}

// origins returns the columns that nodes read. For a column of items, it adds the columns that the
// items' array reads.
func (l *layout) origins(nodes ...*expr.Node) []int {
	columns := withInputs(nil, nodes...)
	// An array reads only columns that come before its items, so one backward pass finds them all.
	for i := len(columns) - 1; i >= 0; i-- {
		at := columns[i]
		if array := l.arrays[at]; array != nil {
			columns = withInputs(columns, array)
			i, _ = slices.BinarySearch(columns, at)
		}
	}
	return columns
}

// withInputs returns columns together with the columns that nodes read, sorted and without repeats.
// A node may be nil.
func withInputs(columns []int, nodes ...*expr.Node) []int {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(n *expr.Node) bool { return n == nil })
	columns = slices.Concat(columns, expr.Inputs(nodes...))
	slices.Sort(columns)
	return slices.Compact(columns)
}
