package cluster

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/base/retry"
)

// A member polls the group's journal every pollEvery, or every pollPerPartition for each entry if that
// is longer. This bounds the load that a large group puts on its coordinator.
const (
	pollEvery        = time.Second
	pollPerPartition = 10 * time.Millisecond
)

// Status is a member's state.
type Status struct {
	// Source covers this instance's partitions. Its Waiting also reports outages of ClickHouse.
	Source consumer.Status
	// Progress and Lag cover the whole group.
	Progress checkpoint.Checkpoint
	Lag      int64
	Batcher  batcher.Stats

	Rebalances, Replays uint64
}

var errRebalancing = errors.New("joining the Kafka group, which needs a topic to exist and its other members to answer")

// view holds what Status reports about the member and its group.
type view struct {
	// rebalances counts the member's terms, and replays the pending batches that it has inserted again.
	rebalances, replays atomic.Uint64

	// mu guards the fields below it. The term and the poller write them while Status reads them.
	mu    sync.Mutex
	group entries
	// written holds the entries that this member has committed since the current poll began. They
	// override the poll's result, which may be older.
	written entries
	ends    map[partition]int64
	// missing is the error for a configured topic that does not exist. No member is assigned such a
	// topic, so only the poll notices it.
	missing error

	// working is set while a term is reading, or has no partitions to read.
	working bool
	// source and rows are nil unless the member is reading.
	source consumer.Source
	rows   *batcher.Batcher
	// past holds the summed statistics of the batchers before rows.
	past batcher.Stats
}

// Status returns the member's state, without any I/O.
func (m *Member) Status() Status {
	v := &m.view
	v.mu.Lock()
	defer v.mu.Unlock()
	s := Status{Progress: v.group.progress(m.pipeline()), Batcher: v.stats(), Rebalances: v.rebalances.Load(), Replays: v.replays.Load()}
	if v.source != nil {
		s.Source = v.source.Status()
		s.Source.Waiting = cmp.Or(s.Source.Waiting, v.rows.Waiting())
	} else if !v.working {
		s.Source.Waiting = errRebalancing
	}
	s.Source.Waiting, s.Lag = cmp.Or(m.outages.Cause(), s.Source.Waiting, v.missing), v.lag(s.Source.Partitions)
	return s
}

// lag returns the whole group's lag, given that of the member's own partitions. For those, it takes
// the greater of the source's and the poll's figures, because a new source knows no lag yet and the
// poll may be late. The caller must hold v.mu.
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

// stats returns the current batcher's statistics, with the counters of earlier batchers added. The
// caller must hold v.mu.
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

func (v *view) endTerm() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.past, v.working, v.source, v.rows = v.stats(), false, nil, nil
}

// setReading records the source and the batcher in use. Both are nil for a member that was given no
// partition.
func (v *view) setReading(source consumer.Source, rows *batcher.Batcher) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.past, v.working, v.source, v.rows = v.stats(), true, source, rows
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

// pollGroup reads the whole group's progress and its partitions' ends regularly, until ctx ends. After
// a failure, the last figures stay in the view.
func (m *Member) pollGroup(ctx context.Context) {
	for pause := time.Duration(0); retry.Sleep(ctx, pause); {
		m.view.beginPoll()
		all, err := m.journal.read(ctx)
		pause = max(pollEvery, time.Duration(len(all))*pollPerPartition)
		if err != nil {
			continue
		}
		topics := slices.DeleteFunc(TopicsOf(all.progress("").Positions), func(topic string) bool { return !m.reads(topic) })
		ends, err := m.journal.ends(ctx, slices.Compact(slices.Sorted(slices.Values(append(topics, m.options.Kafka.Topics...)))))
		if _, missing := errors.AsType[noTopic](err); !missing {
			err = nil
		}
		m.view.endPoll(all, ends, err)
	}
}

func (v *view) beginPoll() {
	v.mu.Lock()
	defer v.mu.Unlock()
	clear(v.written)
}

func (v *view) endPoll(all entries, ends map[partition]int64, missing error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	maps.Copy(all, v.written)
	maps.Copy(v.ends, ends)
	v.group, v.missing = all, missing
	maps.DeleteFunc(v.ends, func(p partition, _ int64) bool { return all[p].Version == 0 })
}
