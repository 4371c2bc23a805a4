package stall

import "time"

// Clock adds up the time during which anyone waits. It needs its owner's lock.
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

// Stop ends one.
func (c *Clock) Stop() {
	c.waiting--
	if c.waiting == 0 {
		c.past += time.Since(c.since)
	}
}

// Total includes a wait that has not ended, which is the one that matters most to whoever watches.
func (c *Clock) Total() time.Duration {
	if c.waiting > 0 {
		return c.past + time.Since(c.since)
	}
	return c.past
}
