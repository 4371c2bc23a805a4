package mergetree

import (
	"sort"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// slice is some granules of one part, in ascending order.
type slice struct {
	part     *dataPart
	granules []int
}

// wholePart returns the slice of all of a part's granules.
func wholePart(p *dataPart) slice { return slice{p, slicex.UpTo(p.Granules())} }

// key is one row of key columns. As an end of a keyRange, a key with no columns means no limit.
type key struct {
	columns []*column.Vector
	row     int
}

func (k key) compare(other key) int {
	return column.CompareRows(k.columns, k.row, other.columns, other.row)
}

// keyRange is the primary keys from low up to, but not including, high.
type keyRange struct{ low, high key }

// cursor reads one slice for a merge, a granule at a time. The rows from at to end are
// ready to be taken. In a table that folds, the ready rows include every row that the
// part has for their keys.
type cursor struct {
	slice
	reader  *partReader
	program *expr.Program
	// When a key spans two granules, waiting keeps its rows while the next granule is read, and
	// joined then holds them followed by that granule.
	waiting, joined *column.Block

	rows    *column.Block
	keys    []*column.Vector
	at, end int
	// held is the end of the rows that wait for the next granule, which start at end.
	held int
}

// search returns the first ready row whose key is above k. If inclusive is false, it
// returns the first whose key is at least k.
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

// fill reads granules until some rows within the range are ready, or the slice has
// ended. In a table that folds, it holds back the rows of the last key if the next
// granule may continue that key.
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

// load reads a granule and computes its keys. Rows that were held back come before the
// granule's own.
func (c *cursor) load(granule int) (err error) {
	joins := c.end < c.held
	if joins {
		if c.joined == nil {
			c.waiting, c.joined = column.NewBlock(c.reader.projection.fields), column.NewBlock(c.reader.projection.fields)
		}
		c.waiting.Reset()
		appendShared(c.waiting, c.rows, c.end, c.held)
	}
	if c.rows, err = c.reader.read(granule); err != nil {
		return err
	}
	if joins {
		c.joined.Reset()
		appendShared(c.joined, c.waiting, 0, c.waiting.Rows)
		appendShared(c.joined, c.rows, 0, c.rows.Rows)
		c.rows = c.joined
	}
	keys, err := c.program.Run(c.rows)
	if err != nil {
		return err
	}
	c.keys, c.at, c.end = keys.Columns, 0, c.rows.Rows
	return nil
}
