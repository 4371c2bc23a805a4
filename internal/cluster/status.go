package cluster

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/retry"
)

// The group's journal is read every surveyEvery, or less often if it is long, which bounds what
// a large group asks of its coordinator.
const (
	surveyEvery        = time.Second
	surveyPerPartition = 10 * time.Millisecond
)

// Status is a member's state.
type Status struct {
	Source   consumer.Status       // Of this instance's partitions. Its Waiting covers ClickHouse too.
	Progress checkpoint.Checkpoint // Of the whole group.
	Lag      int64                 // Of the whole group.
	Batcher  batcher.Stats

	Rebalances, Replays uint64
}

var errRebalancing = errors.New("joining the Kafka group, which needs a topic to exist and its other members to answer")

// view is what a member shows of itself and of its group.
type view struct {
	mu      sync.Mutex
	group   entries
	written entries // Since the survey under way began, which may miss them.
	ends    map[partition]int64

	working bool
	source  consumer.Source // Nil unless it is reading.
	rows    *batcher.Batcher
	past    batcher.Stats // Of the batchers before that one.

	rebalances, replays uint64
}

// Status does no I/O.
func (m *Member) Status() Status {
	v := &m.view
	v.mu.Lock()
	defer v.mu.Unlock()
	s := Status{Progress: v.group.progress(m.pipeline()), Batcher: v.stats(), Rebalances: v.rebalances, Replays: v.replays}
	ends := maps.Clone(v.ends)
	if v.source != nil {
		s.Source = v.source.Status()
		s.Source.Waiting = cmp.Or(s.Source.Waiting, v.rows.Waiting())
	} else if !v.working {
		s.Source.Waiting = errRebalancing
	}
	s.Source.Waiting = cmp.Or(m.outages.Cause(), s.Source.Waiting)
	for _, lag := range s.Source.Partitions {
		s.Lag += lag.Messages
		delete(ends, partition{lag.Source, lag.Partition})
	}
	for p, end := range ends {
		s.Lag += max(0, end-v.group[p].At.Next)
	}
	return s
}

// stats needs the lock.
func (v *view) stats() batcher.Stats {
	if v.rows == nil {
		return v.past
	}
	s := v.rows.Stats()
	s.BackPressure, s.Retries = s.BackPressure+v.past.BackPressure, s.Retries+v.past.Retries
	for field, n := range v.past.Defaulted {
		s.Defaulted[field] += n
	}
	return s
}

func (v *view) beginTerm() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.rebalances++
}

func (v *view) endTerm() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.past, v.working, v.source, v.rows = v.stats(), false, nil, nil
}

// setReading takes nil for a member that was given no partition.
func (v *view) setReading(source consumer.Source, rows *batcher.Batcher) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.past, v.working, v.source, v.rows = v.stats(), true, source, rows
}

func (v *view) replayed() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.replays++
}

func (v *view) wrote(changed entries) {
	v.mu.Lock()
	defer v.mu.Unlock()
	maps.Copy(v.group, changed)
	maps.Copy(v.written, changed)
}

// survey follows the other members' progress until ctx ends. A failure leaves the last figures.
func (m *Member) survey(ctx context.Context) {
	for pause := time.Duration(0); retry.Sleep(ctx, pause); {
		m.view.beginSurvey()
		all, err := m.journal.read(ctx)
		if pause = max(surveyEvery, time.Duration(len(all))*surveyPerPartition); err != nil {
			continue
		}
		topics := slices.DeleteFunc(topicsOf(all.progress("").Positions), func(topic string) bool { return !m.reads(topic) })
		ends, _ := m.journal.ends(ctx, topics)
		m.view.endSurvey(all, ends)
	}
}

func (v *view) beginSurvey() {
	v.mu.Lock()
	defer v.mu.Unlock()
	clear(v.written)
}

func (v *view) endSurvey(all entries, ends map[partition]int64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	maps.Copy(all, v.written)
	maps.Copy(v.ends, ends)
	v.group = all
	maps.DeleteFunc(v.ends, func(p partition, _ int64) bool { return all[p].Version == 0 })
}
