package registry

import "time"

// A registry's followers learn of a new schema a moment after its producer does. So an ID that no
// node knows is awaited before its messages are refused.
const (
	// unseenWait is how long one ID is awaited.
	unseenWait = 10 * time.Second
	// Junk can name any number of IDs. Only burstOfWaits may run out in a row, and then one more
	// for each waitInterval, so junk holds up a pipeline for at most a sixth of its time.
	burstOfWaits = 2
	waitInterval = time.Minute
)

// UnseenError says that the registry lacks a schema which it may soon have. The caller should ask
// again; within a bounded time it gets the schema or an [UnusableError].
type UnseenError struct{ error }

// missingError says that every node which answered lacks a schema, or one that it refers to.
type missingError struct{ error }

// waits decides which unseen IDs are awaited. The lock of its [Cache] guards it.
type waits struct {
	deadlines map[ID]time.Time // Of the IDs that are being awaited.
	// spentUntil is when the waits that were granted so far will all have been earned back.
	spentUntil time.Time
}

// awaits reports whether to go on waiting for an ID that a request made at the given time did not find.
func (w *waits) awaits(id ID, asked time.Time) bool {
	if deadline, ok := w.deadlines[id]; ok {
		if asked.Before(deadline) {
			return true
		}
		delete(w.deadlines, id)
		return false
	}
	if w.spentUntil.Before(asked) {
		w.spentUntil = asked
		clear(w.deadlines) // Any that remain were given up by their callers.
	}
	if w.spentUntil.Sub(asked) > (burstOfWaits-1)*waitInterval {
		return false
	}
	w.spentUntil = w.spentUntil.Add(waitInterval)
	w.deadlines[id] = asked.Add(unseenWait)
	return true
}

// found gives back the wait for an ID that turned out to be real.
func (w *waits) found(id ID) {
	if _, ok := w.deadlines[id]; ok {
		delete(w.deadlines, id)
		w.spentUntil = w.spentUntil.Add(-waitInterval)
	}
}
