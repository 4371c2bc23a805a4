package query

import (
	"errors"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// caps holds the settings that bound what a whole statement reads and returns. Zero means no bound.
type caps struct {
	readRows, readBytes     uint64
	resultRows, resultBytes uint64
	// cutResult makes a result end at its bound. Otherwise a result that exceeds the bound is an
	// error.
	cutResult bool
}

// errResultCut ends the reading of a result that has reached its bound.
var errResultCut = errors.New("the result is long enough")

func (c *caps) overflowMode() string {
	if c.cutResult {
		return "break"
	}
	return "throw"
}

func (c *caps) parseOverflowMode(value string) error {
	if value != "throw" && value != "break" {
		return errors.New("use 'throw' or 'break'")
	}
	c.cutResult = value == "break"
	return nil
}

func exceeds(n int64, bound uint64) bool { return bound > 0 && uint64(n) > bound }

func (c *caps) checkRead(rows, bytes int64) error {
	switch {
	case exceeds(rows, c.readRows):
		return fault.New(fault.TooManyRows, "the statement reads more than its max_rows_to_read of %d; filter on the sorting key, or raise it", c.readRows)
	case exceeds(bytes, c.readBytes):
		return fault.New(fault.TooManyBytes, "the statement reads more than its max_bytes_to_read of %d; filter on the sorting key, or raise it", c.readBytes)
	}
	return nil
}

// boundResult wraps write so that it enforces the bounds on a result. As in ClickHouse, a result
// that is cut keeps the whole block that reached the bound.
func (c *caps) boundResult(write func(*column.Block) error) func(*column.Block) error {
	var rows, bytes int64
	return func(b *column.Block) error {
		rows, bytes = rows+int64(b.Rows), bytes+valueBytes(b)
		switch {
		case c.cutResult:
		case exceeds(rows, c.resultRows):
			return fault.New(fault.ResultTooLarge, "the result has more than its max_result_rows of %d; add a LIMIT, or raise it", c.resultRows)
		case exceeds(bytes, c.resultBytes):
			return fault.New(fault.ResultTooLarge, "the result has more than its max_result_bytes of %d; add a LIMIT, or raise it", c.resultBytes)
		}
		err := write(b)
		if err == nil && c.cutResult && (exceeds(rows+1, c.resultRows) || exceeds(bytes+1, c.resultBytes)) {
			return errResultCut
		}
		return err
	}
}

// valueBytes returns the size of a block's values at their types' widths.
func valueBytes(b *column.Block) (bytes int64) {
	for _, v := range b.Columns {
		if width := v.Type.Width(); width > 0 {
			bytes += int64(width * b.Rows)
		} else {
			bytes += int64(v.Size())
		}
	}
	return bytes
}
