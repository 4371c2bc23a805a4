package mergetree

import (
	"cmp"
	"slices"
	"time"
)

// Every lookup goes through all of a table's filters, so dropping the least recently used would
// drop each just before it is needed. Instead the smallest files keep their memory, and the
// largest keeps as much as is left. A key costs one more read for each part whose filter is not
// in memory, so that order makes the fewest such parts.

const (
	// A file that no lookup has used for idleFileAge gives up its memory before any other.
	idleFileAge = time.Minute
	// growthInterval spaces a file's tries to get memory, each of which sorts all the files.
	growthInterval = time.Second
)

// growLocked gets a file that is about to be used as much of the memory that it wants as is free,
// or held by files with a weaker claim.
func (r *rowFiles) growLocked(e *partLookups, now time.Time) {
	if e.held == e.wants || now.Before(e.nextGrowth) {
		return
	}
	e.nextGrowth = now.Add(growthInterval)
	lacking := e.wants - e.held
	r.shrinkLocked(lacking-r.memory.Free(), now, func(other *partLookups) bool {
		return other != e && (other.isIdle(now) || other.wants > e.wants)
	})
	if more := min(lacking, r.memory.Free()); more > 0 && r.memory.TryAcquire(more) {
		e.held += more
		r.resizeLocked(e, e.held)
	}
}

func (e *partLookups) isIdle(now time.Time) bool { return now.Sub(e.savings.since) > idleFileAge }

// resizeLocked lets a file use up to the given bytes, and charges for what it then may use.
func (r *rowFiles) resizeLocked(e *partLookups, bytes int64) {
	used := e.file.Keep(bytes)
	r.memory.Adjust(e.held, used)
	e.held = used
}

// giveBack frees memory for another use, and returns how much.
func (r *rowFiles) giveBack(want int64) int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.shrinkLocked(want, time.Now(), func(*partLookups) bool { return true })
}

// shrinkLocked takes the wanted bytes from the files that may lose them, and returns how many it
// got. Idle files go first, and then the largest.
func (r *rowFiles) shrinkLocked(want int64, now time.Time, mayLose func(*partLookups) bool) (freed int64) {
	if want <= 0 {
		return 0
	}
	var holders []*partLookups
	for _, e := range r.parts {
		if e.held > 0 && mayLose(e) {
			holders = append(holders, e)
		}
	}
	slices.SortFunc(holders, func(a, b *partLookups) int {
		switch {
		case a.isIdle(now) == b.isIdle(now):
			return cmp.Compare(b.wants, a.wants)
		case a.isIdle(now):
			return -1
		default:
			return 1
		}
	})
	for _, e := range holders {
		if freed >= want {
			break
		}
		before := e.held
		if e.file.InMemory() {
			r.detachLocked(e)
		} else {
			r.resizeLocked(e, e.held-(want-freed))
		}
		freed += before - e.held
	}
	return freed
}
