package mergetree

import (
	"container/heap"
	"time"
)

// partitionState is what the mergers know of one partition. It lasts while the partition has parts.
// Store.mu guards it.
type partitionState struct {
	table string
	life  *life
	// current is the partition in the current version. It is nil before the first commit of the
	// partition is published, and after the last part is gone.
	current *partition

	// free counts the parts that no backfill holds, and youngMemory is the memory of the young ones.
	free        int
	youngMemory int64

	// visits holds the partition's place in each merger's queue.
	visits [len(mergeLanes)]visit
}

// visit is when a merger should next look at a partition.
type visit struct {
	due time.Time
	// place is the position in the merger's queue, counted from 1. It is zero if no visit is planned.
	place int
}

// agenda tells each merger which partition to look at next. A partition is looked at when it
// changes, and at the time when waiting alone would give it work. So choosing a merge costs what
// changed, and nothing for the partitions at rest. Store.mu guards it.
type agenda struct {
	queues [len(mergeLanes)]visitQueue
	// young holds the partitions that have young parts, and youngMemory is their memory together.
	young       map[*partitionState]struct{}
	youngMemory int64
}

func newAgenda() *agenda {
	a := &agenda{young: map[*partitionState]struct{}{}}
	for lane := range a.queues {
		a.queues[lane].lane = lane
	}
	return a
}

// update takes in the partitions that a commit changed. v is the version after the commit.
func (a *agenda) update(touched []*partition, v *version) {
	for _, pt := range touched {
		state, excess := pt.state, pt.state.life.excess
		state.current = pt
		a.count(state)
		if len(pt.parts) == 0 {
			state.current = nil
		}
		a.wake(state)
		// A table's excess lowers the ratio that merges need in all of its partitions.
		if life := state.life; life.excess > max(calmExcess, life.excessAtWake+excessStep) && life.excess > excess {
			life.excessAtWake = life.excess
			a.wakeTable(v.find(state.table))
		} else {
			life.excessAtWake = min(life.excessAtWake, life.excess)
		}
	}
}

// count brings the figures of a partition, its table and the store up to date.
func (a *agenda) count(state *partitionState) {
	free, youngMemory := state.current.free(), youngMemoryOf(state.current.parts)
	state.life.excess += max(free-1, 0) - max(state.free-1, 0)
	a.youngMemory += youngMemory - state.youngMemory
	if (free > calmParts) != (state.free > calmParts) {
		setMember(state.life.crowded, state, free > calmParts)
	}
	if (youngMemory > 0) != (state.youngMemory > 0) {
		setMember(a.young, state, youngMemory > 0)
	}
	state.free, state.youngMemory = free, youngMemory
}

func setMember[K comparable](set map[K]struct{}, k K, isMember bool) {
	if isMember {
		set[k] = struct{}{}
	} else {
		delete(set, k)
	}
}

// crowdingLocked returns the greatest number of parts in one of a table's partitions, or calmParts if
// that is more, and how many parts merges could eliminate. The caller holds Store.mu.
func (l *life) crowdingLocked() (most, excess int) {
	most = calmParts
	for state := range l.crowded {
		most = max(most, state.free)
	}
	return most, l.excess
}

// wake makes every merger look at a partition as soon as it can. A crowded partition goes
// before the others, because inserts may soon wait for it.
func (a *agenda) wake(state *partitionState) {
	var due time.Time
	if state.free <= calmParts {
		due = time.Now()
	}
	for lane := range a.queues {
		if v := state.visits[lane]; state.current == nil {
			a.queues[lane].cancel(state)
		} else if v.place == 0 || due.Before(v.due) {
			a.queues[lane].plan(state, due)
		}
	}
}

// wakeTable wakes each partition of a table, which may be nil.
func (a *agenda) wakeTable(t *Table) {
	if t == nil {
		return
	}
	for pt := range t.partitions() {
		a.wake(pt.state)
	}
}

// visitQueue is one merger's planned visits, as a heap with the earliest first.
type visitQueue struct {
	lane   int
	states []*partitionState
}

// first returns the partition of the earliest visit, and when that is due. It returns nil if there is none.
func (q *visitQueue) first() (*partitionState, time.Time) {
	if len(q.states) == 0 {
		return nil, time.Time{}
	}
	return q.states[0], q.states[0].visits[q.lane].due
}

// plan sets the time of a partition's visit.
func (q *visitQueue) plan(state *partitionState, due time.Time) {
	v := &state.visits[q.lane]
	v.due = due
	if v.place == 0 {
		heap.Push(q, state)
	} else {
		heap.Fix(q, v.place-1)
	}
}

func (q *visitQueue) cancel(state *partitionState) {
	if place := state.visits[q.lane].place; place > 0 {
		heap.Remove(q, place-1)
	}
}

// Len implements [heap.Interface], as do the methods below.
func (q *visitQueue) Len() int { return len(q.states) }

func (q *visitQueue) Less(i, j int) bool {
	return q.states[i].visits[q.lane].due.Before(q.states[j].visits[q.lane].due)
}

func (q *visitQueue) Swap(i, j int) {
	q.states[i], q.states[j] = q.states[j], q.states[i]
	q.states[i].visits[q.lane].place, q.states[j].visits[q.lane].place = i+1, j+1
}

func (q *visitQueue) Push(x any) {
	state := x.(*partitionState)
	q.states = append(q.states, state)
	state.visits[q.lane].place = len(q.states)
}

func (q *visitQueue) Pop() any {
	last := len(q.states) - 1
	state := q.states[last]
	q.states[last] = nil
	q.states = q.states[:last]
	state.visits[q.lane].place = 0
	return state
}
