package calendar

import (
	"math"
	"time"
)

// Clock converts between Unix seconds and the seconds that a zone's wall clock shows.
// It remembers the period of the last offset, so that neighbouring times cost two
// comparisons. It is not safe for concurrent use; copies are independent.
type Clock struct {
	zone *time.Location
	// offset is valid for the Unix times that are at least from and less than to.
	from, to int64
	offset   int64
}

// NewClock returns the clock of a zone.
func NewClock(zone *time.Location) Clock { return Clock{zone: zone} }

// Offset returns the seconds that the zone is ahead of UTC at a Unix time.
func (c *Clock) Offset(unix int64) int64 {
	if unix < c.from || unix >= c.to {
		c.seek(unix)
	}
	return c.offset
}

// seek looks up the zone's offset at a Unix time, and the period in which that offset
// holds.
func (c *Clock) seek(unix int64) {
	t := time.Unix(unix, 0).In(c.zone)
	_, offset := t.Zone()
	c.from, c.to, c.offset = math.MinInt64, math.MaxInt64, int64(offset)
	start, end := t.ZoneBounds()
	if !start.IsZero() {
		c.from = start.Unix()
	}
	if !end.IsZero() {
		c.to = end.Unix()
	}
}

// Wall returns the wall clock's seconds since its 1970-01-01 00:00:00.
func (c *Clock) Wall(unix int64) int64 { return unix + c.Offset(unix) }

// Day returns the date at a Unix time, in days since 1970.
func (c *Clock) Day(unix int64) int64 { return FloorDiv(c.Wall(unix), SecondsPerDay) }

// Unix is the inverse of [Clock.Wall]. As in ClickHouse, a time that the clock shows twice
// is the earlier one, and a time that it skips is read with the offset after the skip.
func (c *Clock) Unix(wall int64) int64 {
	unix := wall - c.Offset(wall-SecondsPerDay)
	if unix < c.to {
		return unix
	}
	return wall - c.Offset(unix)
}

// Reaches returns the Unix time at which the clock first shows a time, or skips past it.
func (c *Clock) Reaches(wall int64) int64 {
	unix := c.Unix(wall)
	if c.Wall(unix) < wall {
		return c.to
	}
	return unix
}

// Midnight returns the Unix time at which a date begins, also where the clock skips 00:00.
func (c *Clock) Midnight(day int64) int64 { return c.Reaches(day * SecondsPerDay) }

// KeepsMultiplesOf reports whether every offset that the zone has had since 1970 is a
// multiple of the given number of seconds.
func (c *Clock) KeepsMultiplesOf(seconds int64) bool {
	const year2040 = 2208988800 // By 2040, every zone only repeats its yearly rules.
	for unix := int64(SecondsPerDay); unix < year2040; unix = max(c.to, unix+SecondsPerDay) {
		if c.Offset(unix)%seconds != 0 {
			return false
		}
	}
	return true
}

// Steady reports whether the offset is the same from one Unix time to a later one.
func (c *Clock) Steady(from, to int64) bool {
	c.Offset(from)
	return to < c.to
}
