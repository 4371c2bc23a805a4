package mergetree

import (
	"sync"
	"time"
)

const (
	// After a group of at least gatherFrom commits, the next leader waits gatherTime for more to join
	// it. Pipelines flush on shared ticks, and each sync writes a page however little it holds. A
	// store with few pipelines never waits.
	gatherFrom = 4
	gatherTime = 2 * time.Millisecond
)

// commitQueue forms groups of commits that share one record and one sync. Whoever finds no
// leader becomes the leader, and commits for all who have queued by then.
type commitQueue struct {
	// leader holds a token while a goroutine is the leader.
	leader chan struct{}
	// lastSize is the size of the last group. Only the leader uses it.
	lastSize int

	mu      sync.Mutex // mu guards waiting.
	waiting []*commitRequest
}

// join returns once r has been passed to commit, by this goroutine or by another.
func (q *commitQueue) join(r *commitRequest, commit func(...*commitRequest)) {
	r.done = make(chan struct{})
	q.mu.Lock()
	q.waiting = append(q.waiting, r)
	q.mu.Unlock()

	select {
	case <-r.done:
		return
	case q.leader <- struct{}{}:
		defer func() { <-q.leader }()
	}
	select {
	case <-r.done: // The last leader took r before it made way.
		return
	default:
	}
	if q.lastSize >= gatherFrom {
		time.Sleep(gatherTime)
	}
	q.mu.Lock()
	group := q.waiting
	q.waiting = nil
	q.mu.Unlock()

	commit(group...)
	q.lastSize = len(group)
	for _, member := range group {
		close(member.done)
	}
}
