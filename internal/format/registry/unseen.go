package registry

import "time"

// A registry's followers learn of a new schema a moment after the producer registers it. So if no
// node knows an ID, the cache waits for the ID before its messages are refused.
const (
	// unseenWait is how long one ID is awaited.
	unseenWait = 10 * time.Second
	// Invalid messages can name any number of IDs, so waits are rate-limited. Only burstOfWaits of them may expire
	// in a row, and then one more in each waitInterval. Invalid IDs therefore hold up a pipeline for at most a
	// sixth of its time.
	burstOfWaits = 2
	waitInterval = time.Minute
)

// UnseenError says that the registry lacks a schema which it may soon have. The caller should ask
// again; within a bounded time it gets the schema or an [UnusableError].
type UnseenError struct{ error }

// missingError says that every node which answered lacks a schema, or one that it refers to.
type missingError struct{ error }

// waits decides which unknown IDs to wait for. The mutex of its [Cache] guards it.
type waits struct {
	// deadlines holds the end of the wait for each ID that is being awaited.
	deadlines map[ID]time.Time
	// spentUntil is the state of the rate limit. Each wait moves it one waitInterval later, and no wait is granted
	// while it is too far in the future.
	spentUntil time.Time
}

// keepWaiting reports whether to go on waiting for an ID that a request made at the given time did not find.
func (w *waits) keepWaiting(id ID, asked time.Time) bool {
	if deadline, ok := w.deadlines[id]; ok {
		if asked.Before(deadline) {
			return true
		}
		delete(w.deadlines, id)
		return false
	}
	if w.spentUntil.Before(asked) {
		w.spentUntil = asked
		clear(w.deadlines) // The callers of the remaining waits have stopped asking.
	}
	if w.spentUntil.Sub(asked) > (burstOfWaits-1)*waitInterval {
		return false
	}
	w.spentUntil = w.spentUntil.Add(waitInterval)
	w.deadlines[id] = asked.Add(unseenWait)
	return true
}

// found ends the wait for an ID that turned out to exist. That wait no longer counts against the rate limit.
func (w *waits) found(id ID) {
	if _, ok := w.deadlines[id]; ok {
		delete(w.deadlines, id)
		w.spentUntil = w.spentUntil.Add(-waitInterval)
	}
}
