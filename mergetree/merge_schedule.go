package mergetree

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// mergeLanes has an entry for each background merger: the most bytes that it merges at
// once. The second merger keeps the number of new parts down while the first is busy
// for minutes.
var mergeLanes = [...]int64{math.MaxInt64, 32 << 20}

const (
	// From compactBytes on, a merged part is likely to stay, and is worth compressing harder.
	compactBytes = 128 << 20

	// After a failed merge, its parts wait from minMergeRetry up to maxMergeRetry,
	// longer after each failure. On a full disk each try takes the room that commits
	// need, and other merges must get their turn.
	minMergeRetry = 100 * time.Millisecond
	maxMergeRetry = time.Minute

	// maxVisits is how many partitions a merger looks at before it lets go of Store.mu for a moment.
	maxVisits = 256
)

func (s *Store) mergeInBackground(ctx context.Context, lane int) {
	timer := time.NewTimer(never)
	defer timer.Stop()
	for ctx.Err() == nil && s.Err() == nil {
		s.mu.Lock()
		job, wait := s.claimLocked(lane)
		changed := s.changed
		s.mu.Unlock()
		if job == nil {
			timer.Reset(wait)
			select {
			case <-changed:
			case <-timer.C:
			case <-ctx.Done():
			}
		} else if err := s.runMerge(ctx, job); isFailure(ctx, err) {
			s.logFailure(job, err)
		}
	}
}

// isFailure reports whether a merge's error is a real failure, and not a cancellation.
func isFailure(ctx context.Context, err error) bool {
	return err != nil && ctx.Err() == nil && !errors.Is(err, errMergeOvertaken)
}

// claimLocked claims a merger's next job. If there is none, it returns how long to wait if
// the store does not change.
func (s *Store) claimLocked(lane int) (*mergeJob, time.Duration) {
	now, queue := time.Now(), &s.agenda.queues[lane]
	if s.agenda.youngMemory >= s.youngLimits.pressure || s.memory.youngWanted > 0 {
		if job := s.claimLargestFlushLocked(now); job != nil {
			return job, 0
		}
		s.memory.youngWanted = 0 // The budget asks again while it is short.
	}
	for range maxVisits {
		state, due := queue.first()
		if state == nil {
			return nil, never
		} else if due.After(now) {
			return nil, due.Sub(now)
		}
		job, wait := s.claimInLocked(state.current, now, mergeLanes[lane])
		if wait == never {
			queue.cancel(state)
		} else {
			queue.plan(state, now.Add(wait))
		}
		if job != nil {
			return job, 0
		}
	}
	return nil, 0
}

// claimInLocked claims a job in one partition. The end of that job wakes the partition again. If there
// is no job, it returns how long it is until there may be one. Expiry goes first, because it saves merging
// expired rows, and its rate is bounded.
func (s *Store) claimInLocked(pt *partition, now time.Time, maxBytes int64) (*mergeJob, time.Duration) {
	def := s.current.find(pt.state.table).def
	if !def.life.merges() {
		return nil, never
	}
	job, untilExpiry := s.claimExpiryLocked(def, pt, maxBytes)
	if job != nil {
		return job, never
	}
	o := s.policyLocked(def, pt, now)
	o.maxBytes = maxBytes
	facts, untilRetry := s.factsLocked(pt, now)
	c := o.choose(facts)
	if c.from == c.to {
		return nil, min(untilExpiry, untilRetry, c.wait)
	}
	return s.claimChoiceLocked(def, pt, c), never
}

func (s *Store) policyLocked(def *definition, pt *partition, now time.Time) policy {
	return policy{
		unchanged: now.Sub(pt.last().modified()), ratio: requiredRatio(pt.state.free, pt.state.life.excess),
		maxParts: s.maxMergeParts(def, pt.parts), maxBytes: math.MaxInt64, flushBytes: s.youngLimits.part,
	}
}

// factsLocked describes a partition's parts to the policy, in a slice that is valid while s.mu is held.
// It also returns how long it is until a part whose merge failed may be tried again.
func (s *Store) factsLocked(pt *partition, now time.Time) (facts []partFacts, untilRetry time.Duration) {
	facts, untilRetry = s.facts[:0], never
	for _, p := range pt.parts {
		f := partFacts{size: p.Size, age: now.Sub(p.entry.Time), busy: p.merging || p.damaged || p.held() || p.outsize.Load() != nil}
		if p.retryAt.After(now) {
			f.busy, untilRetry = true, min(untilRetry, p.retryAt.Sub(now))
		}
		if p.isYoung() {
			f.youngBytes = p.young.decodedBytes
		}
		facts = append(facts, f)
	}
	s.facts = facts
	return facts, untilRetry
}

func (s *Store) claimChoiceLocked(def *definition, pt *partition, c choice) *mergeJob {
	job := &mergeJob{def: def, partition: pt.state, parts: pt.parts[c.from:c.to], mode: aggregation.Merge, effort: codec.Fast}
	if y := job.parts[0].young; c.lasting || len(job.parts) == 1 && y != nil && y.lasting {
		job.effort = codec.Compact
	}
	job.allowExpiry(pt.parts, s.expiryTimeLocked())
	job.claimLocked()
	return job
}

// claimLargestFlushLocked claims a flush, due or not, in the partition whose young parts take the most
// memory. It returns nil if no young part can be flushed now.
func (s *Store) claimLargestFlushLocked(now time.Time) *mergeJob {
	var largest *partitionState
	var flush choice
	for state := range s.agenda.young {
		if !state.life.merges() || largest != nil && !state.flushesBefore(largest) {
			continue
		}
		o := s.policyLocked(s.current.find(state.table).def, state.current, now)
		o.ratio = 1
		facts, _ := s.factsLocked(state.current, now)
		if c := o.chooseFlush(facts, false); c.from < c.to {
			largest, flush = state, c
		}
	}
	if largest == nil {
		return nil
	}
	return s.claimChoiceLocked(s.current.find(largest.table).def, largest.current, flush)
}

// flushesBefore orders partitions by their young memory, and equal ones by age. The order of a map
// then has no say, and a simulated crash can be repeated.
func (state *partitionState) flushesBefore(other *partitionState) bool {
	if state.youngMemory != other.youngMemory {
		return state.youngMemory > other.youngMemory
	}
	return state.current.last().entry.MinBlock < other.current.last().entry.MinBlock
}

// maxFlushesAtClose bounds the time that a stop takes. The smaller young parts stay in the log.
const maxFlushesAtClose = 256

// flushAtClose moves young parts to files, so that damage to a closed folder costs a part and not
// the log. It stops at the first failure, which loses nothing.
func (s *Store) flushAtClose() {
	for range maxFlushesAtClose {
		var job *mergeJob
		s.mu.Lock()
		if s.err == nil {
			job = s.claimLargestFlushLocked(time.Now())
		}
		s.mu.Unlock()
		if job == nil || s.runMerge(context.Background(), job) != nil {
			return
		}
	}
}

func totalSize(parts []*dataPart) (bytes int64) {
	for _, p := range parts {
		bytes += p.Size
	}
	return bytes
}

// PauseMerges stops or restarts the merges of a table, or of all existing tables if
// the name is "". No merge of a table commits while it is paused, and each insert stays a part of
// its own. Reopening the store restarts all merges. Both also restart merges that halted at a panic.
func (s *Store) PauseMerges(table string, paused bool) error {
	s.commitMu.Lock()
	defer s.commitMu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.current.table(table); err != nil && table != "" {
		return err
	}
	for name, t := range s.current.tables.Scan {
		if table == "" || table == name {
			t.def.life.mergesPaused = paused
			t.def.life.mergesHalted.Store(nil)
			s.agenda.wakeTable(t)
		}
	}
	s.notifyLocked()
	return nil
}
