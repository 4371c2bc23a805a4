package mergetree

import (
	"context"

	"github.com/mergesink/mergesink/internal/base/budget"
)

const (
	// An insert needs about twice its block to fold and encode it, but at least leastWriterBytes. It
	// needs no more than mostWriterBytes, because it goes a granule at a time. The sort is the caller's to count.
	leastWriterBytes = 1 << 20
	mostWriterBytes  = 8 << 20
	// awaitedWriterBytes is the most that an insert waits for. It fits in the floor for writing, so
	// a commit never depends on the memory of another use, and can always finish.
	awaitedWriterBytes = 4 << 20
)

// storeMemory is the pools that a store draws on. In a program that embeds the store, they are its own.
type storeMemory struct {
	writing, young, merging *budget.Pool
	// shared says that the pools belong to the budget of the process, and can borrow from other uses.
	shared bool

	// stopAsking ends the budget's requests for the memory of young parts.
	stopAsking func()
	// Store.mu guards the next two fields. youngCharged is what the store holds of young, and
	// youngWanted is how much of that the budget has asked for.
	youngCharged, youngWanted int64
}

func newStoreMemory(ctx context.Context, mergeBytes int64) storeMemory {
	b := budget.FromContext(ctx)
	return storeMemory{
		writing: b.PoolOr(budget.Writing, max(mergeBytes, 2*mostWriterBytes)),
		young:   b.PoolOr(budget.Young, budget.Unlimited),
		merging: b.PoolOr(budget.Merging, budget.Unlimited),
		shared:  b != nil,
	}
}

// takeScratch waits for the memory to write a block of the given size, and returns the buffers for it.
// The caller needs besides bytes for as long as it has them.
func (s *Store) takeScratch(ctx context.Context, blockBytes, besides int64) (scratch *insertScratch, release func(), err error) {
	pool := s.memory.writing
	need := min(max(2*blockBytes, leastWriterBytes), mostWriterBytes) + besides
	held := min(need, awaitedWriterBytes)
	if err := pool.Acquire(ctx, held); err != nil {
		return nil, nil, err
	}
	raise := func(bytes int64) {
		pool.Adjust(held, max(held, bytes))
		held = max(held, bytes)
	}
	raise(need)
	scratch = s.scratch.Get().(*insertScratch)
	scratch.meter = func(stateBytes int) error {
		raise(need + int64(stateBytes))
		return nil
	}
	return scratch, func() {
		s.scratch.Put(scratch)
		pool.Release(held)
	}, nil
}

// chargeYoungLocked brings the budget up to date with the young parts. The caller holds s.mu.
func (s *Store) chargeYoungLocked(bytes int64) {
	m := &s.memory
	m.young.Adjust(m.youngCharged, bytes)
	m.youngWanted = max(m.youngWanted-max(m.youngCharged-bytes, 0), 0)
	m.youngCharged = bytes
}

// giveBackYoung answers the budget's request for memory, by having young parts flushed before they are due.
func (s *Store) giveBackYoung(want int64) (promised int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	want = min(want, s.memory.youngCharged)
	if want > s.memory.youngWanted {
		s.memory.youngWanted = want
		s.notifyLocked()
	}
	return 0 // A flush may have to wait for a merger, or for the disk, so others should be asked too.
}

// releaseMemory gives back what a closed store still holds.
func (s *Store) releaseMemory() {
	s.memory.stopAsking()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.chargeYoungLocked(0)
}
