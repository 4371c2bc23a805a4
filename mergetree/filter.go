package mergetree

import "github.com/mergesink/mergesink/column"

// Range is an interval of values in the order of [column.Compare]. Each end is one row of a
// vector, or nil for no limit.
type Range struct {
	Low, High         *column.Vector
	LowRow, HighRow   int
	LowOpen, HighOpen bool
}

// Filter lets a scan skip granules. The scan may still return rows that do not match. It will never
// gain a method.
type Filter interface {
	// Ranges returns a test of whether a row may match if the values of the given
	// expressions lie in a box of one range each. It returns nil if the filter says nothing
	// of them. A column's key is its name, in Go's quotes unless it is letters, digits, _ and dots.
	Ranges(keys []string) func(box []Range) bool
	// Summaries returns a test of whether rows may match if the named skip index has a given
	// summary of them, as docs/format.md describes. It returns nil if the index cannot tell.
	Summaries(index string) func(summary *column.Block) bool
}
