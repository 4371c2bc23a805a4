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
)

func (s *Store) mergeInBackground(ctx context.Context, maxBytes int64) {
	for ctx.Err() == nil && s.Err() == nil {
		s.mu.Lock()
		job, wait := s.claimLocked(maxBytes)
		changed := s.changed
		s.mu.Unlock()
		if job == nil {
			select {
			case <-changed:
			case <-time.After(wait):
			case <-ctx.Done():
			}
		} else if err := s.runMerge(ctx, job); isFailure(ctx, err) {
			s.counters.update(func(stats *Stats) { stats.MergeFailures++ })
			s.options.Logger.Error("a merge failed; its parts stay as they are", "table", job.def.Name, "error", err)
		}
	}
}

// isFailure reports whether a merge's error is a real failure, and not a cancellation.
func isFailure(ctx context.Context, err error) bool {
	return err != nil && ctx.Err() == nil && !errors.Is(err, errMergeOvertaken)
}

// claimLocked claims the next job. If there is none, it returns how long to wait if
// the store does not change. Expiry goes first, because it saves merging expired rows,
// and its rate is bounded.
func (s *Store) claimLocked(maxBytes int64) (*mergeJob, time.Duration) {
	job, untilExpiry := s.claimExpiryLocked(maxBytes)
	if job != nil {
		return job, 0
	}
	job, untilMerge := s.claimMergeLocked(time.Now(), maxBytes)
	return job, min(untilExpiry, untilMerge)
}

// claimMergeLocked claims a merge in the most crowded partition that has one. Otherwise it
// returns how long it is until a partition falls idle, or a failed merge may be tried again.
func (s *Store) claimMergeLocked(now time.Time, maxBytes int64) (best *mergeJob, wait time.Duration) {
	wait = math.MaxInt64
	most := 0
	var sizes []int64
	for _, t := range valuesByKey(s.current.tables) {
		_, excess := t.crowding()
		for _, pt := range t.partitions {
			if len(pt.parts) <= max(most, 1) || t.def.life.mergesPaused {
				continue
			}
			ratio, effort := requiredRatio(pt.free(), excess), codec.Fast
			if left := pt.idleAt().Sub(now); left <= 0 {
				ratio, effort = 1, codec.Compact
			} else {
				wait = min(wait, left)
			}
			sizes = sizes[:0]
			for _, p := range pt.parts {
				size, left := p.Size, p.retryAt.Sub(now)
				if left > 0 {
					wait = min(wait, left)
				}
				if p.merging || p.damaged || p.held() || left > 0 {
					size = -1
				}
				sizes = append(sizes, size)
			}
			from, to := s.chooseIn(t.def, pt, sizes, ratio, maxBytes)
			if from < to {
				best, most = &mergeJob{def: t.def, parts: pt.parts[from:to], mode: aggregation.Merge, effort: effort}, len(pt.parts)
				best.allowExpiry(pt.parts, s.expiryTimeLocked())
			}
		}
	}
	if best != nil {
		best.claimLocked()
	}
	return best, wait
}

// chooseIn returns the range of a partition's parts to merge next. If none qualifies,
// from equals to.
func (s *Store) chooseIn(def *definition, pt *partition, sizes []int64, ratio float64, maxBytes int64) (from, to int) {
	maxParts := s.maxMergeParts(def, pt.parts)
	if ratio == 1 && len(sizes) <= maxParts {
		// One merge can finish the partition, which writes less than the cheapest steps would.
		total := int64(0)
		for _, size := range sizes {
			total += size
			if size < 0 {
				return chooseMerge(sizes, ratio, maxParts, maxBytes)
			}
		}
		if total > maxBytes {
			return 0, 0
		}
		return 0, len(sizes)
	}
	return chooseMerge(sizes, ratio, maxParts, maxBytes)
}

// idleAt returns when the partition becomes idle. It counts from the newest part,
// which is the last insert or the merge that included that insert.
func (pt *partition) idleAt() time.Time {
	return pt.parts[len(pt.parts)-1].entry.Time.Add(idleAfter(totalSize(pt.parts)))
}

func totalSize(parts []*dataPart) (bytes int64) {
	for _, p := range parts {
		bytes += p.Size
	}
	return bytes
}

// PauseMerges stops or restarts the merges of a table, or of all existing tables if
// the name is "". No merge of a table commits while it is paused. Reopening the store
// restarts all merges.
func (s *Store) PauseMerges(table string, paused bool) error {
	s.commitMu.Lock()
	defer s.commitMu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.current.table(table); err != nil && table != "" {
		return err
	}
	for name, t := range s.current.tables {
		if table == "" || table == name {
			t.def.life.mergesPaused = paused
		}
	}
	s.notifyLocked()
	return nil
}
