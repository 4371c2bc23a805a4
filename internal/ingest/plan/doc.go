// Package plan compiles a pipeline's configuration into a [chain.Chain], and says what is wrong with it.
//
// A caller makes a [Planner], declares the fields, and calls [Planner.Bind], which parses and binds
// every expression. If there are no errors, [Planner.Chain] then lists the stages. A field is decoded
// only if some expression was bound to it.
//
// With a state table, only that table's mapping reads the fields. The other tables are bound to its
// columns, so that a cancel can be computed from the stored row alone.
package plan
