// Package query runs SQL statements on a store.
//
// This folder is also the query group. Its packages bind, plan and run statements, and say who may
// do so. They may import the groups base, value, sql, format and store, and the top-level packages
// column, checkpoint, aggregation, mergetree and sink. They may not import the groups broker,
// ingest, cluster or app.
//
// A SELECT goes through three steps. Binding (scope.go, select.go, grouping.go) turns its clauses
// into typed expressions over the columns of a relation: a table, a system table, numbers(), a
// UNION or another SELECT. A subquery inside an expression runs during binding, and becomes a
// constant (subquery.go). Planning (plan.go) chains stages of package flow, and reads only the
// columns that are needed. The query runs when its last stage is read.
//
// Each statement sees one snapshot of the store, and takes its memory from the engine's one budget.
package query
