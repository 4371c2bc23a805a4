// Package sql reads and writes ClickHouse's single-table SQL dialect. It knows syntax only: whether a name
// exists or a type fits is for the packages that bind its trees.
//
// Operators and special forms become a [Call] of the function that ClickHouse uses for them, so that
// binders know nothing of spelling. Trees are never changed once parsed, and none is deeper than
// [MaxDepth], so that callers may recurse over them.
//
// This folder and those below it form the sql group, which holds the language: syntax here, typed
// expressions and ordinary functions in expr, and aggregate functions in aggregate. The group knows
// nothing of tables or of how a query runs. Its packages may import each other, and base, column,
// checkpoint and value.
package sql
