package mergetree

import (
	"context"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// maxExpiryWait makes up for timers, which do not follow a clock that is set or a machine that sleeps.
const maxExpiryWait = time.Hour

// expiryPlanner looks for the next thing to do about expired rows.
type expiryPlanner struct {
	store    *Store
	now      time.Time // By the store's expiry clock.
	maxBytes int64
	wait     time.Duration // Until something falls due, if nothing is now.
}

// claimExpiryLocked claims parts that have expired whole, or else parts to survey or to rewrite.
// Otherwise it returns how long it is until there may be some.
func (s *Store) claimExpiryLocked(maxBytes int64) (*mergeJob, time.Duration) {
	e := expiryPlanner{store: s, now: s.expiryTimeLocked(), maxBytes: maxBytes, wait: math.MaxInt64}
	for _, plan := range []func(*definition, []*dataPart) *mergeJob{e.drop, e.survey, e.rewrite} {
		for _, t := range s.current.tables {
			if t.def.Expiry == nil || t.def.life.mergesPaused {
				continue
			}
			for _, pt := range t.partitions {
				if job := plan(t.def, pt.parts); job != nil {
					return job, 0
				}
			}
		}
	}
	return nil, e.wait
}

// together cuts a partition into the parts that must lose their expired rows in one commit. In a
// folding table that is all of them, or a row could go and leave those that it hides or adds to.
func together(def *definition, parts []*dataPart) iter.Seq[[]*dataPart] {
	if def.folds() {
		return slices.Chunk(parts, len(parts))
	}
	return slices.Chunk(parts, 1)
}

func (e *expiryPlanner) drop(def *definition, partition []*dataPart) *mergeJob {
	var expired []*dataPart
	for parts := range together(def, partition) {
		last := int64(math.MinInt64)
		for _, p := range parts {
			last = max(last, p.lifespan(def).Last)
		}
		if e.reached(last) && e.available(parts) {
			expired = append(expired, parts...)
		}
	}
	if len(expired) == 0 {
		return nil
	}
	job := &mergeJob{def: def, parts: expired, drop: true}
	job.claimLocked()
	return job
}

// survey finds a part whose bounds leave it open whether any of its rows have expired, or all.
func (e *expiryPlanner) survey(def *definition, partition []*dataPart) *mergeJob {
	for parts := range slices.Chunk(partition, 1) {
		if span := parts[0].lifespan(def); !span.Exact && e.reached(span.First) && e.readable(parts) {
			job := &mergeJob{def: def, parts: parts, survey: true}
			job.claimLocked()
			return job
		}
	}
	return nil
}

// rewrite finds parts that are known to have held an expired row for the table's delay. The delay
// starts again when a part is written, and is at least what keeps rewrites to idleBytesPerSecond.
func (e *expiryPlanner) rewrite(def *definition, partition []*dataPart) *mergeJob {
	if def.Settings.OnlyDropParts != 0 {
		return nil
	}
	for parts := range together(def, partition) {
		since := int64(math.MaxInt64)
		for _, p := range parts {
			if span := p.lifespan(def); span.Exact {
				since = min(since, max(span.First, p.entry.Time.Unix()))
			}
		}
		delay := max(int64(def.Settings.ExpiryDelay), 1+totalSize(parts)/idleBytesPerSecond)
		if e.reached(min(since, math.MaxInt64-delay)+delay) && e.readable(parts) {
			job := e.store.claimOptimizeLocked(def, parts)
			job.mode, job.effort = aggregation.Merge, codec.Compact
			job.allowExpiry(partition, e.now)
			return job
		}
	}
	return nil
}

// reached reports whether a Unix time has come, and if not, sees to waking then.
func (e *expiryPlanner) reached(due int64) bool {
	switch now := e.now.Unix(); {
	case due <= now:
		return true
	case due < math.MaxInt64:
		e.wait = min(e.wait, time.Unix(min(due, now+int64(maxExpiryWait/time.Second)), 0).Sub(e.now))
	}
	return false
}

func (e *expiryPlanner) available(parts []*dataPart) bool {
	return !slices.ContainsFunc(parts, func(p *dataPart) bool {
		left := time.Until(p.retryAt)
		if left > 0 {
			e.wait = min(e.wait, left)
		}
		return p.merging || p.held() || left > 0
	})
}

func (e *expiryPlanner) readable(parts []*dataPart) bool {
	return totalSize(parts) <= e.maxBytes && e.available(parts) && !slices.ContainsFunc(parts, func(p *dataPart) bool { return p.damaged })
}

// allowExpiry lets a merge leave out the rows that have expired by now, if that is safe: see together.
func (j *mergeJob) allowExpiry(partition []*dataPart, now time.Time) {
	if j.def.Expiry != nil && (!j.def.folds() || len(j.parts) == len(partition)) {
		j.expireAt = now.Unix()
	}
}

// dropsAll reports whether the job's parts can go unread.
func (j *mergeJob) dropsAll() bool {
	return j.drop || j.expireAt != 0 && j.def.allExpired(j.expireAt, j.parts...)
}

func (s *Store) runSurvey(ctx context.Context, j *mergeJob) error {
	err := j.parts[0].survey(ctx, j.def)
	s.endMerge(ctx, j, err)
	return err
}

func (c *counters) dropped(parts []*dataPart) {
	c.update(func(stats *Stats) {
		for _, p := range parts {
			stats.ExpiredRows += p.Rows
			stats.ExpiredParts++
		}
	})
}
