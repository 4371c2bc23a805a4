package batcher

import (
	"cmp"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/value/suspect"
	"github.com/mergesink/mergesink/internal/value/text"
)

// numberedTime is a date or time column that a mapping fills with a number. The conversion takes
// the number as seconds, so a count of days or a date's digits lands in 1970. The decoder cannot
// warn of that, because it reads the field as a plain number.
type numberedTime struct {
	position int    // Among the table's stored columns.
	name     string // Of the field, or of the column if an expression fills it.
}

// noteNumberedTime records the column if it holds times and its value is a number.
func (m *mapping) noteNumberedTime(c *schema.Column, value *expr.Node) {
	position := slices.IndexFunc(m.table.Stored, func(f column.Field) bool { return f.Name == c.Name })
	if position >= 0 && c.Type.IsTime() && value.Type.IsNumber() && value.Const == nil {
		m.numberedTimes = append(m.numberedTimes, numberedTime{position, cmp.Or(m.source(c.Name), c.Name)})
	}
}

// noteEarlyTimes counts the numbers that became times from 1970 to 1972 in the chunk's good rows.
func (w *worker) noteEarlyTimes() {
	for _, r := range w.routes {
		if r.mapped == nil {
			continue
		}
		for _, c := range r.numberedTimes {
			times := r.mapped.Columns[c.position]
			end := text.EndOfEarlyTimes(times.Type)
			for row, word := range times.Words {
				if word != 0 && word < end && !times.IsNull(row) && !w.failed(r.inputRow(row)) {
					w.suspects[suspectKey{name: c.name, reason: suspect.EarlyTime}]++
				}
			}
		}
	}
}
