package suspect

import "time"

const (
	// quietGap is how long a fault must be absent for its return to be warned of at once.
	// It is also the shortest time between two warnings about the same thing.
	quietGap = time.Minute
	// reminderGap is the time between warnings about a fault that goes on.
	reminderGap = time.Hour
)

// Tally counts the suspect values of one kind in one field or column, and decides when to warn of
// them. The zero value is ready to use. It is not safe for concurrent use.
type Tally struct {
	Count    uint64
	lastSeen time.Time
	warned   time.Time
}

// Add counts n values. It reports whether to warn: when the fault begins or returns, and hourly while it lasts.
func (t *Tally) Add(n uint64, now time.Time) (warn bool) {
	warn = t.Count == 0 || now.Sub(t.lastSeen) >= quietGap || now.Sub(t.warned) >= reminderGap
	t.Count += n
	t.lastSeen = now
	if warn {
		t.warned = now
	}
	return warn
}
