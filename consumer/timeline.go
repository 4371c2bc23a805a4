package consumer

import (
	"slices"
	"time"
)

const (
	// Sightings closer together than this, or than one part in sightingShare of the lag, count
	// as one. Finer steps cost memory: with these, a year's stall keeps about 550.
	sightingStep  = 100 * time.Millisecond
	sightingShare = 32
	// maxSpans bounds the batches remembered between commits. Past it the latest stands for all
	// that follow, so a commit that ends among them reports an older message than it holds.
	maxSpans = 256
)

// timeline dates one partition's uncommitted messages. A message is dated by when the
// partition's end was first seen past it, since a producer may give it any timestamp. Only
// those that were there at the first look need their timestamps.
type timeline struct {
	looked    bool
	backlog   int64      // The end at the first look.
	sightings []sighting // In order.
	spans     []span     // In order.
	reached   time.Time  // The timestamp of the last committed message.
}

// sighting dates the messages from the sighting before it up to end.
type sighting struct {
	end  int64
	time time.Time
}

// span is a batch that has been handed over, with its first and last timestamps.
type span struct {
	end         int64
	first, last time.Time
}

// see notes where a partition that is committed up to next ends now.
func (t *timeline) see(next, end int64, now time.Time) {
	if !t.looked || end < t.backlog {
		t.looked, t.backlog = true, end
	}
	if end <= next {
		t.sightings = t.sightings[:0]
		return
	}
	n := len(t.sightings)
	for n > 1 && t.sightings[n-2].end >= end { // The log was cut.
		n--
	}
	t.sightings = t.sightings[:n]
	if n > 0 {
		last := &t.sightings[n-1]
		if end <= last.end || now.Sub(last.time) < max(sightingStep, now.Sub(t.sightings[0].time)/sightingShare) {
			last.end = end
			return
		}
	}
	t.sightings = append(t.sightings, sighting{end, now})
}

// hand notes a batch that ends at end.
func (t *timeline) hand(b *Batch, end int64, now time.Time) {
	if b.Gap != nil { // Offsets may start again from lower ones.
		t.spans = nil
	}
	if len(b.Messages) == 0 {
		return
	}
	r := span{end, timestamp(&b.Messages[0], now), timestamp(&b.Messages[len(b.Messages)-1], now)}
	if n := len(t.spans); n == maxSpans {
		r.first, t.spans = t.spans[n-1].first, t.spans[:n-1]
	}
	t.spans = append(t.spans, r)
}

// timestamp takes now for one that is missing or in the future.
func timestamp(m *Message, now time.Time) time.Time {
	if m.Time <= 0 || m.Time > now.UnixMilli() {
		return now
	}
	return time.UnixMilli(m.Time)
}

// commit forgets the messages before next.
func (t *timeline) commit(next int64) {
	for len(t.spans) > 0 && t.spans[0].end <= next {
		t.reached, t.spans = t.spans[0].last, t.spans[1:]
	}
	t.sightings = slices.DeleteFunc(t.sightings, func(s sighting) bool { return s.end <= next })
}

// date completes the lag of a partition that is committed up to next.
func (t *timeline) date(lag Lag, next int64, now time.Time) Lag {
	lag.Reached, lag.Undated = t.reached, !t.looked
	oldest := slices.IndexFunc(t.sightings, func(s sighting) bool { return s.end > next })
	if lag.Messages == 0 || oldest < 0 {
		return lag
	}
	lag.Age = now.Sub(t.sightings[oldest].time)
	switch {
	case next >= t.backlog:
	case len(t.spans) > 0:
		lag.Age = max(lag.Age, now.Sub(t.spans[0].first))
	case !t.reached.IsZero(): // The next message has yet to be read, so its neighbour stands in.
		lag.Age = max(lag.Age, now.Sub(t.reached))
	default:
		lag.Undated = true
	}
	return lag
}
