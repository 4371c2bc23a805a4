package service

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/mergetree"
)

const (
	// backfillRetry follows a round in which no step succeeded. A step that fails on a full disk
	// takes room that the pipelines need, so it should not come again at once.
	backfillRetry = time.Second
	// For busyFor after a pipeline's commit, the backfill rests for as long as it works. That
	// spans the usual flush interval, and leaves ingestion all but half a core.
	busyFor = 3 * time.Second
	// maxRest keeps a step that mostly waited for merges from being waited out again.
	maxRest = time.Second
)

// filler runs all of a service's backfills, a step of each in turn. So together they take
// one core, and one step's memory.
type filler struct {
	woken  chan struct{}
	errors sync.Map // By table: why its last step failed.

	consumed   uint64 // By all pipelines, when last seen,
	consumedAt time.Time
}

func (f *filler) wake() {
	select {
	case f.woken <- struct{}{}:
	default:
	}
}

// runBackfills goes on until ctx ends. A step that is cut short is read again at the next start.
func (s *Service) runBackfills(ctx context.Context) {
	for ctx.Err() == nil {
		running, moved := false, false
		for _, b := range s.backfills() {
			if b.Running() {
				running, moved = true, s.advanceBackfill(ctx, b) || moved
			}
		}
		if moved {
			continue
		}
		var again <-chan time.Time
		if running {
			again = time.After(backfillRetry)
		}
		select {
		case <-again:
		case <-s.filler.woken:
		case <-ctx.Done():
		}
	}
}

func (s *Service) backfills() []checkpoint.Backfill {
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	return snapshot.Backfills()
}

// advanceBackfill takes one step, and reports whether it was committed.
func (s *Service) advanceBackfill(ctx context.Context, b checkpoint.Backfill) bool {
	began := time.Now()
	after, err := s.stepBackfill(ctx, b)
	if ctx.Err() != nil || errors.Is(err, mergetree.ErrNoBackfill) {
		return false
	} else if err != nil {
		if last, _ := s.filler.errors.Swap(b.Table, err.Error()); last != err.Error() {
			s.log.Warn("a backfill cannot go on, and will try again", "table", b.Table, "error", err)
		}
		return false
	}
	s.filler.errors.Delete(b.Table)
	s.logBackfill(b, after)
	if s.filler.isBusy(s.consumed()) {
		retry.Sleep(ctx, min(time.Since(began), maxRest))
	}
	return true
}

func (f *filler) isBusy(consumed uint64) bool {
	if consumed != f.consumed {
		f.consumed, f.consumedAt = consumed, time.Now()
	}
	return time.Since(f.consumedAt) < busyFor
}

func (s *Service) stepBackfill(ctx context.Context, b checkpoint.Backfill) (checkpoint.Backfill, error) {
	mapper, err := mapperFor(s.current().config, b)
	if err != nil {
		return b, err
	}
	return mapper.Step(ctx, s.store)
}

// mapperFor compiles a step's mapping from the file in force, which lacks it for a moment of a reload.
func mapperFor(c *config.Config, b checkpoint.Backfill) (*batcher.Backfill, error) {
	for _, p := range c.Pipelines {
		if slices.ContainsFunc(p.Backfills, func(declared config.Backfill) bool { return declared.Table == b.Table }) {
			if mapper, err := batcher.NewBackfill(p.Batcher, b.Table); err != nil || mapper.Mapping() == b.Mapping {
				return mapper, err
			}
		}
	}
	return nil, mergetree.ErrNoBackfill
}

func (s *Service) logBackfill(before, after checkpoint.Backfill) {
	log := s.log.With("table", after.Table, "from", after.Source)
	if before.Read == 0 {
		log.Info("backfill started", "rows", after.Rows, "missing", after.Missing)
	}
	for _, failure := range after.Failures[len(before.Failures):] {
		log.Warn("a backfill left out a row", "error", failure)
	}
	if !after.Running() {
		log.Info("backfill done", "rows", after.Read, "skipped", after.Skipped, "failed", after.Failed)
	}
}

// addBackfill tells of a table's backfill, if it has had one.
func (s *Service) addBackfill(t *api.TableStatus, table string, snapshot *mergetree.Snapshot) {
	b, ok := snapshot.Backfill(table)
	if !ok {
		return
	}
	t.Incomplete = b.Running() || b.Abandoned
	t.Backfill = &api.Backfill{
		From: b.Source, State: "done", Rows: b.Rows, Missing: b.Missing,
		Read: b.Read, Applied: b.Read - b.Skipped - b.Failed, Skipped: b.Skipped, Failed: b.Failed, Failures: b.Failures,
	}
	if b.Abandoned {
		t.Backfill.State = "abandoned"
	} else if b.Running() {
		t.Backfill.State = "running"
		if why, failing := s.filler.errors.Load(table); failing {
			t.Backfill.State = "waiting"
			t.Backfill.Error, _ = why.(string)
		}
	}
}
