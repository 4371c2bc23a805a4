// Package aggregate holds the aggregate functions, with ClickHouse's result types and values.
//
// A function is a kernel that keeps the states of all groups in a few flat slices and sees no
// NULLs. Kernels that wrap another skip NULLs and make the combinators. Serialised states
// are stored in tables, in the layouts that docs/format-states.md gives. The files named
// export*.go restate them in ClickHouse's own layouts, for a cluster.
package aggregate
