package mergetree

import (
	"sort"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// slice is some granules of one part, in order.
type slice struct {
	part     *dataPart
	granules []int
}

// key is one row of key columns. With no columns it stands for no limit.
type key struct {
	columns []*column.Vector
	row     int
}

func (k key) compare(other key) int {
	return column.CompareRows(k.columns, k.row, other.columns, other.row)
}

// keyRange is the primary keys from low up to, but not including, high.
type keyRange struct{ low, high key }

// cursor walks a slice for a merge. The rows from at to end are ready to be taken. For a
// table that folds, they hold every row that the part has for their keys.
type cursor struct {
	slice
	reader  *partReader
	program *expr.Program
	joined  [2]*column.Block // For a key that straddles granules.

	rows    *column.Block
	keys    []*column.Vector
	at, end int
	held    int // Rows from end to held wait for the next granule.
}

// search returns the first ready row whose key is above k, or at least k if not inclusive.
func (c *cursor) search(k key, inclusive bool) int {
	beyond := func(i int) bool {
		order := k.compare(key{c.keys, c.at + i})
		return order < 0 || order == 0 && !inclusive
	}
	if c.at == c.end || beyond(0) {
		return c.at
	}
	return c.at + sort.Search(c.end-c.at, beyond)
}

// fill makes rows ready, unless none are left within the range.
func (c *cursor) fill(within keyRange) error {
	for c.at == c.end && len(c.granules) > 0 {
		granule := c.granules[0]
		c.granules = c.granules[1:]
		if err := c.load(granule); err != nil {
			return err
		}
		if len(within.low.columns) > 0 {
			c.at = c.search(within.low, false)
		}
		if len(within.high.columns) > 0 {
			c.end = c.search(within.high, false)
		}
		c.held = c.end
		last, next := key{c.keys, c.end - 1}, key{c.part.primary.Columns, granule + 1}
		if c.reader.projection.def.folds() && len(c.granules) > 0 && c.at < c.end && next.compare(last) == 0 {
			c.end = c.search(last, false)
		}
	}
	return nil
}

func (c *cursor) load(granule int) (err error) {
	var joined *column.Block
	if c.end < c.held {
		c.joined[0], c.joined[1] = c.joined[1], c.joined[0]
		if c.joined[0] == nil {
			c.joined[0] = column.NewBlock(c.reader.projection.fields)
		}
		joined = c.joined[0]
		joined.Reset()
		joined.AppendRange(c.rows, c.end, c.held)
	}
	if c.rows, err = c.reader.read(granule); err != nil {
		return err
	}
	if joined != nil {
		joined.AppendRange(c.rows, 0, c.rows.Rows)
		c.rows = joined
	}
	keys, err := c.program.Run(c.rows)
	if err != nil {
		return err
	}
	c.keys, c.at, c.end = keys.Columns, 0, c.rows.Rows
	return nil
}
