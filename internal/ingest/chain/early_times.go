package chain

import (
	"github.com/mergesink/mergesink/internal/value/suspect"
	"github.com/mergesink/mergesink/internal/value/text"
)

// NumberedTime is a date or time column that a mapping fills with a number. The conversion takes
// the number as seconds, so a count of days or a date's digits lands in 1970. The decoder cannot
// warn of that, because it reads the field as a plain number.
type NumberedTime struct {
	// Position is the column's place among the table's stored columns.
	Position int
	// Name is the field's name, or the column's if an expression fills it.
	Name string
}

// CountEarlyTimes adds a stage that counts the numbers that became times from 1970 to 1972, in a
// slot of a target's rows. It must come before the cut, and after the stages there that fail events.
func (ch *Chain) CountEarlyTimes(in Slot, t *Target) {
	ch.links = append(ch.links, link{needs: []Slot{in}, newStage: func() stage { return earlyTimes{in, t.NumberedTimes} }})
}

// earlyTimes is the stage that [Chain.CountEarlyTimes] adds.
type earlyTimes struct {
	in      Slot
	columns []NumberedTime
}

func (e earlyTimes) run(c *chunk) bool {
	rows := &c.slots[e.in]
	if rows.Rows == 0 {
		return true
	}
	for _, numbered := range e.columns {
		times := rows.Columns[numbered.Position]
		end := text.EndOfEarlyTimes(times.Type)
		for row, word := range times.Words {
			if word != 0 && word < end && !times.IsNull(row) && c.live(rows.event(row)) {
				c.source.suspects[SuspectKey{Name: numbered.Name, Reason: suspect.EarlyTime}]++
			}
		}
	}
	return true
}
