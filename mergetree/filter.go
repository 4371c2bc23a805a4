package mergetree

import "github.com/mergesink/mergesink/column"

// Range is an interval of values in the order of [column.Compare]. Each end is one row
// of a vector, or nil for no limit. An open end excludes its own value.
type Range struct {
	Low, High         *column.Vector
	LowRow, HighRow   int
	LowOpen, HighOpen bool
}

// Filter lets a scan skip granules. The scan may still return rows that do not match. It will never
// gain a method.
type Filter interface {
	// Ranges returns a test for the expressions that keys identify. The test takes a
	// box, which is one range for each expression, and reports whether a row with
	// values in that box may match. Ranges returns nil if the filter says nothing
	// about those expressions. A column's key is its name, in Go's quotes unless it
	// has only letters, digits, _ and dots.
	Ranges(keys []string) func(box []Range) bool
	// Summaries returns a test for the named skip index. The test takes one of the
	// index's summaries, as docs/format.md describes them, and reports whether the
	// rows that it covers may match. Summaries returns nil if the index cannot help.
	Summaries(index string) func(summary *column.Block) bool
}
