package mergetree

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

// Most failed merges are simply tried again later. This file has those that would only fail again.

// outsizeError says that one key's aggregate states are too large to merge within the memory limit.
type outsizeError struct{ error }

func (e outsizeError) Unwrap() error { return e.error }

func newOutsizeError(limit int64) error {
	return outsizeError{fault.New(fault.MemoryLimit,
		"merging the states of one key takes over %d MiB, so they stay in separate parts and nothing is lost; "+
			"raise memory_limit, or use a sketch such as uniq or quantile, or finer keys", limit>>20)}
}

// noteFailureLocked decides what becomes of a failed job's parts. A corrupt part is marked as damaged.
// After any other failure, all the parts wait before the next try, twice as long each time. The caller holds s.mu.
func (j *mergeJob) noteFailureLocked(ctx context.Context, err error) {
	if cause, unreadable := errors.AsType[partError](err); unreadable && errors.Is(err, ErrCorrupt) {
		for _, p := range j.parts {
			p.damaged = p.damaged || p == cause.part
		}
		return
	} else if !isFailure(ctx, err) {
		return
	}
	for _, p := range j.parts {
		p.retryDelay = min(max(2*p.retryDelay, minMergeRetry), maxMergeRetry)
		p.retryAt = time.Now().Add(p.retryDelay)
	}
	if _, panicked := fault.StackOf(err); panicked {
		halt := fmt.Errorf("its merges have halted until SYSTEM START MERGES or a restart: %w", err)
		j.def.life.mergesHalted.Store(&halt)
	} else if _, outsize := errors.AsType[outsizeError](err); outsize {
		j.widestFile().outsize.Store(&err)
	}
}

// widestFile returns the part with the largest granule, which holds the largest state. It is not a young
// part, which must stay free to be flushed. The job must have a file.
func (j *mergeJob) widestFile() (widest *dataPart) {
	for _, p := range j.parts {
		if p.isFile() && (widest == nil || p.GranuleBytes > widest.GranuleBytes) {
			widest = p
		}
	}
	return widest
}

// merges reports whether the table's parts may be merged in the background. The caller holds s.mu.
func (l *life) merges() bool { return !l.mergesPaused && l.mergesHalted.Load() == nil }

// mergeProblem returns why some of the table's parts will not be merged until an operator acts, or nil.
func (t *Table) mergeProblem() error {
	if halt := t.def.life.mergesHalted.Load(); halt != nil {
		return *halt
	}
	for p := range t.parts() {
		if outsize := p.outsize.Load(); outsize != nil {
			return *outsize
		}
	}
	return nil
}

// crowdedError says why inserts into the table wait.
func (t *Table) crowdedError() error {
	if problem := t.mergeProblem(); problem != nil {
		return fmt.Errorf("table %s has too many parts, so intake waits: %w", t.def.Name, problem)
	}
	return fmt.Errorf("table %s has too many parts, so intake waits for its merges and will go on by itself; "+
		"if this lasts, flush less often, partition more coarsely, or use a faster disk", t.def.Name)
}

// logFailure counts and logs a background merge that failed.
func (s *Store) logFailure(j *mergeJob, err error) {
	repeated := false
	s.counters.update(func(stats *Stats) {
		stats.MergeFailures++
		// A full disk fails the flush of every young partition, and there may be thousands.
		repeated = vfs.IsFull(err) && !isLogDue(&s.counters.fullDiskLogged)
	})
	if repeated {
		return
	}
	if stack, panicked := fault.StackOf(err); panicked {
		s.options.Logger.Error("a merge met a bug, so the table's merges halt; nothing is lost", "table", j.def.Name, "error", err, "stack", stack)
	} else {
		s.options.Logger.Error("a merge failed; its parts stay as they are", "table", j.def.Name, "error", err)
	}
}
