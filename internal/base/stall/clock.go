package stall

import "time"

// Clock adds up the time during which at least one caller waits. It is not safe for
// concurrent use: its owner must guard it with a lock.
type Clock struct {
	waiting int
	since   time.Time
	past    time.Duration
}

// Start begins a wait.
func (c *Clock) Start() {
	c.waiting++
	if c.waiting == 1 {
		c.since = time.Now()
	}
}

// Stop ends a wait that Start began.
func (c *Clock) Stop() {
	c.waiting--
	if c.waiting == 0 {
		c.past += time.Since(c.since)
	}
}

// Total returns the time waited so far. It includes a wait that has not ended, because
// a monitor most needs to see that one.
func (c *Clock) Total() time.Duration {
	if c.waiting > 0 {
		return c.past + time.Since(c.since)
	}
	return c.past
}
