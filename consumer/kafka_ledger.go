package consumer

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// partitionKey names a Kafka partition.
type partitionKey struct {
	topic     string
	partition int32
}

func keyOf(p checkpoint.Position) partitionKey { return partitionKey{p.Source, p.Partition} }

// position returns the position of the offset next in this partition, with an unknown epoch.
func (k partitionKey) position(id topicID, next int64) checkpoint.Position {
	return checkpoint.Position{Source: k.topic, Partition: k.partition, Next: next, Identity: id.identity(), Epoch: noEpoch}
}

func (k partitionKey) String() string {
	return fmt.Sprintf("Kafka topic %q partition %d", k.topic, k.partition)
}

func (k partitionKey) compare(other partitionKey) int {
	return cmp.Or(cmp.Compare(k.topic, other.topic), cmp.Compare(k.partition, other.partition))
}

func sortedKeys[V any](m map[partitionKey]V) []partitionKey {
	return slices.SortedFunc(maps.Keys(m), partitionKey.compare)
}

// topicID tells a topic from a deleted one of the same name. It is zero on brokers before Kafka 2.8.
type topicID [16]byte

// identity formats the ID as Kafka's tools do. It returns "" for the zero ID.
func (id topicID) identity() string {
	if id == (topicID{}) {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(id[:])
}

// holds reports whether p may be a position in this topic. If either ID is unknown, it reports true.
func (id topicID) holds(p checkpoint.Position) bool {
	return p.Identity == "" || id == topicID{} || p.Identity == id.identity()
}

// extent is what the ledger knows about the log of a partition that is being read.
type extent struct {
	id topicID
	// start is where reading began. It stands in for the committed position until there is one.
	start int64
	// end is the last stable offset.
	end   int64
	times *timeline

	// measured is when the leader last reported end. It is zero before the first report.
	measured time.Time
	// held is how many offsets after end cannot be read because a transaction is open.
	held int64
	// heldSince is when an open transaction was first seen to hold end at its present value.
	heldSince time.Time
}

// kafkaLedger holds the committed position and the end of each partition. The source computes its lag
// from them, and mirrors the positions to the consumer group.
type kafkaLedger struct {
	// changed is raised when there may be new positions to mirror.
	changed signal

	// mu guards committed, extents and the extents' timelines.
	mu        sync.Mutex
	committed map[partitionKey]checkpoint.Position
	extents   map[partitionKey]extent
}

func newKafkaLedger() *kafkaLedger {
	return &kafkaLedger{changed: newSignal(), committed: map[partitionKey]checkpoint.Position{}}
}

func (l *kafkaLedger) commit(positions []checkpoint.Position) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range positions {
		l.committed[keyOf(p)] = p
		if e, ok := l.extents[keyOf(p)]; ok && e.id.holds(p) {
			e.times.commit(p.Next)
		}
		l.changed.raise()
	}
}

// track replaces the set of partitions being read, and takes ownership of extents. A partition that
// stays, with the same topic ID, keeps its old extent.
func (l *kafkaLedger) track(extents map[partitionKey]extent) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for key, e := range extents {
		if old, ok := l.extents[key]; ok && old.id == e.id {
			e = old
		} else {
			e.times = new(timeline)
		}
		extents[key] = e
	}
	l.extents = extents
	l.changed.raise()
}

// setEnd records the last stable offset and the high watermark that a partition's leader had at the
// given time. A fetch and an offset lookup can overtake each other, so a report older than the last is
// ignored.
func (l *kafkaLedger) setEnd(key partitionKey, stable, watermark int64, at time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	e, ok := l.extents[key]
	if !ok || at.Before(e.measured) {
		return
	}
	if e.held == 0 || e.end != stable {
		e.heldSince = at
	}
	e.end, e.held, e.measured = stable, max(0, watermark-stable), at
	l.extents[key] = e
	e.times.observeEnd(l.next(key), stable, time.Now())
}

// measuredSince reports whether the leaders have reported the ends of all the partitions after t.
func (l *kafkaLedger) measuredSince(routes map[partitionKey]route, t time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for key := range routes {
		if !l.extents[key].measured.After(t) {
			return false
		}
	}
	return true
}

// raiseEnd records a follower's last stable offset. The leader's is at least as high, so the known end
// can only rise.
func (l *kafkaLedger) raiseEnd(key partitionKey, stable int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e, ok := l.extents[key]; ok && stable > e.end {
		e.end, e.held, e.heldSince = stable, max(0, e.end+e.held-stable), time.Now()
		l.extents[key] = e
		e.times.observeEnd(l.next(key), stable, time.Now())
	}
}

// end returns a partition's last stable offset.
func (l *kafkaLedger) end(key partitionKey) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.extents[key].end
}

// next returns a partition's first offset that is not committed. The caller must hold l.mu.
func (l *kafkaLedger) next(key partitionKey) int64 {
	if p, ok := l.committed[key]; ok && l.extents[key].id.holds(p) {
		return p.Next
	}
	return l.extents[key].start
}

// watch returns a handler that notes each batch on its way to h.
func (l *kafkaLedger) watch(h Handler) Handler {
	return func(ctx context.Context, b *Batch) error {
		l.handing(b)
		return h(ctx, b)
	}
}

// handing adds a batch that is about to be handed over to its partition's timeline.
func (l *kafkaLedger) handing(b *Batch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e, ok := l.extents[keyOf(b.Position)]; ok {
		e.times.hand(b, b.Position.Next, time.Now())
	}
}

func (l *kafkaLedger) lags() []Lag {
	l.mu.Lock()
	defer l.mu.Unlock()
	var lags []Lag
	for _, key := range sortedKeys(l.extents) {
		e, next := l.extents[key], l.next(key)
		lag := Lag{Source: key.topic, Partition: key.partition, Messages: max(0, e.end-next), Measured: e.measured, Held: e.held}
		if e.held > 0 {
			lag.HeldFor = time.Since(e.heldSince)
		}
		lags = append(lags, e.times.date(lag, next, time.Now()))
	}
	return lags
}

// eachCommitted visits the committed positions of the partitions being read, in order.
func (l *kafkaLedger) eachCommitted(visit func(topicID, checkpoint.Position)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, key := range sortedKeys(l.extents) {
		if p, ok := l.committed[key]; ok && l.extents[key].id.holds(p) {
			visit(l.extents[key].id, p)
		}
	}
}
