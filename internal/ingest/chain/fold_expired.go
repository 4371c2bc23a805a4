package chain

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/simd"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// expiryCounter counts the rows that a table's TTL hides as soon as they arrive. Usually there are
// none, and the least and greatest of the rows' times show that without computing each deadline.
type expiryCounter struct {
	expiry    *schema.Expiry
	deadlines schema.Deadlines
	// clock is the stored column of times that all the rules count from, or -1 if there is no such column.
	clock int

	// No row whose time is between safeLow and safeHigh expires before safeUntil.
	safeLow, safeHigh, safeUntil int64
	// triedAt is the second in which the safe range was last computed. That allocates, so it is done once a second at most.
	triedAt int64
}

// newExpiryCounter returns nil for a table without a TTL.
func newExpiryCounter(t *schema.Table) *expiryCounter {
	if t.Expiry == nil {
		return nil
	}
	c := &expiryCounter{expiry: t.Expiry, clock: -1}
	for _, rule := range t.Expiry.Rules {
		c.deadlines.AddRule(rule.Nodes())
	}
	for _, i := range t.Expiry.Inputs() {
		if stored := t.Stored[i].Type; stored.IsTime() && !stored.Nullable {
			c.clock = i
		}
	}
	return c
}

// count returns how many rows have expired by a Unix time.
func (c *expiryCounter) count(rows *column.Block, now int64) (expired uint64) {
	if rows.Rows == 0 || c.clock >= 0 && c.allAlive(rows.Columns[c.clock], now) {
		return 0
	}
	for _, deadline := range c.deadlines.Of(rows) {
		if deadline <= now {
			expired++
		}
	}
	return expired
}

// allAlive reports true only if no row with one of these times can have expired.
func (c *expiryCounter) allAlive(times *column.Vector, now int64) bool {
	low, high := simd.Extremes(times.Words, 0)
	covered := func() bool { return low >= c.safeLow && high <= c.safeHigh && now < c.safeUntil }
	if !covered() && now != c.triedAt {
		const ahead = 64 // The range reaches about ten months further, to cover the times still to come.
		c.triedAt, c.safeLow, c.safeHigh = now, low, max(high, high+high/ahead)
		c.safeUntil = c.expiry.Lifespan(func(position int) *column.Vector {
			if position != c.clock {
				return nil
			}
			return &column.Vector{Type: times.Type, Words: []uint64{uint64(c.safeLow), uint64(c.safeHigh)}}
		}).First
	}
	return covered()
}
