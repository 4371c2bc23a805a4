package consumer

import (
	"slices"
	"sync"
	"time"
)

const (
	// sparesLife is how long spares are kept after the last one was put back. It is longer than the wait
	// between two fetches of a steady flow.
	sparesLife = longPoll + time.Second
	// maxSpares is small, because spares do not count against the memory budget.
	maxSpares = 4
)

// spares keeps a few large objects for reuse, and drops them when the process is idle. A [sync.Pool]
// would drop them at every second collection, which under load is sooner than the next fetch.
// The zero value is ready, and is safe for concurrent use.
type spares[T any] struct {
	// mu guards the fields below.
	mu sync.Mutex
	// items has the most recently used last, since that one may still be in the processor's cache.
	items  []T
	expiry *time.Timer
}

// take removes and returns a spare that fits, if there is one.
func (s *spares[T]) take(fits func(T) bool) (item T, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, spare := range slices.Backward(s.items) {
		if fits(spare) {
			s.items = slices.Delete(s.items, i, i+1)
			return spare, true
		}
	}
	return item, false
}

// put adds a spare. If there are too many, it drops the oldest.
func (s *spares[T]) put(item T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items = append(s.items, item)
	if len(s.items) > maxSpares {
		s.items = slices.Delete(s.items, 0, 1)
	}
	if s.expiry == nil {
		s.expiry = time.AfterFunc(sparesLife, s.drop)
	}
	s.expiry.Reset(sparesLife)
}

func (s *spares[T]) drop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items = nil
}
