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
	"github.com/mergesink/mergesink/internal/base/retry"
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
	missing error // A topic that is named and does not exist, of which no member is given anything.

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
	if v.source != nil {
		s.Source = v.source.Status()
		s.Source.Waiting = cmp.Or(s.Source.Waiting, v.rows.Waiting())
	} else if !v.working {
		s.Source.Waiting = errRebalancing
	}
	s.Source.Waiting, s.Lag = cmp.Or(m.outages.Cause(), s.Source.Waiting, v.missing), v.lag(s.Source.Partitions)
	return s
}

// lag needs the lock. A new source knows of no lag yet, and the survey may be late, so the greater counts.
func (v *view) lag(own []consumer.Lag) (sum int64) {
	lags := map[partition]int64{}
	for _, lag := range own {
		lags[partition{lag.Source, lag.Partition}] = lag.Messages
		sum += lag.Messages
	}
	for p, end := range v.ends {
		sum += max(0, end-v.group[p].At.Next-lags[p])
	}
	return sum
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
	for doubted, n := range v.past.Suspects {
		s.Suspects[doubted] += n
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

// notePeers sets the Peers of entries that are about to be written.
func (v *view) notePeers(changed entries) {
	v.mu.Lock()
	defer v.mu.Unlock()
	byTopic := map[checkpoint.Position]int32{}
	for p, e := range changed {
		topic := checkpoint.Position{Source: e.At.Source, Identity: e.At.Identity}
		if _, counted := byTopic[topic]; !counted {
			byTopic[topic] = v.group.peers(topic)
		}
		e.Peers = byTopic[topic]
		changed[p] = e
	}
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
		pause = max(surveyEvery, time.Duration(len(all))*surveyPerPartition)
		if err != nil {
			continue
		}
		topics := slices.DeleteFunc(topicsOf(all.progress("").Positions), func(topic string) bool { return !m.reads(topic) })
		ends, err := m.journal.ends(ctx, slices.Compact(slices.Sorted(slices.Values(append(topics, m.options.Kafka.Topics...)))))
		if _, missing := errors.AsType[noTopic](err); !missing {
			err = nil
		}
		m.view.endSurvey(all, ends, err)
	}
}

func (v *view) beginSurvey() {
	v.mu.Lock()
	defer v.mu.Unlock()
	clear(v.written)
}

func (v *view) endSurvey(all entries, ends map[partition]int64, missing error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	maps.Copy(all, v.written)
	maps.Copy(v.ends, ends)
	v.group, v.missing = all, missing
	maps.DeleteFunc(v.ends, func(p partition, _ int64) bool { return all[p].Version == 0 })
}
