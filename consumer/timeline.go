package consumer

import (
	"slices"
	"time"
)

const (
	// Two samples of a partition's end are merged if they are closer in time than sampleStep, or than
	// the lag's age divided by sampleShare. Finer steps would cost memory. With these values, a stall
	// of a year keeps about 550 samples.
	sampleStep  = 100 * time.Millisecond
	sampleShare = 32
	// maxSpans bounds the batches that are remembered between commits. Further batches are merged into
	// the last span, so a commit that ends inside that span reports an older time than it has reached.
	maxSpans = 256
)

// timeline finds the age of one partition's uncommitted messages. A producer may give a message any
// timestamp, so a message is dated by when the partition's end was first seen beyond it. Timestamps
// are used only for the messages that were already there at the first look.
type timeline struct {
	// looked is set once the partition's end has been seen.
	looked bool
	// backlog is the partition's end at the first look.
	backlog int64
	// samples and spans are both in the order of their ends.
	samples []endSample
	spans   []span
	// reached is the timestamp of the last committed message.
	reached time.Time
}

// endSample records when a partition was seen to reach end. It dates the messages between the previous
// sample's end and its own.
type endSample struct {
	end  int64
	time time.Time
}

// span is a batch that has been handed over, with its first and last timestamps.
type span struct {
	end         int64
	first, last time.Time
}

// observeEnd notes that the partition now ends at end. next is its first uncommitted offset.
func (t *timeline) observeEnd(next, end int64, now time.Time) {
	if !t.looked || end < t.backlog {
		t.looked, t.backlog = true, end
	}
	if end <= next {
		t.samples = t.samples[:0]
		return
	}
	n := len(t.samples)
	// Samples beyond the end are dropped, because the log was truncated.
	for n > 1 && t.samples[n-2].end >= end {
		n--
	}
	t.samples = t.samples[:n]
	if n > 0 {
		last := &t.samples[n-1]
		if end <= last.end || now.Sub(last.time) < max(sampleStep, now.Sub(t.samples[0].time)/sampleShare) {
			last.end = end
			return
		}
	}
	t.samples = append(t.samples, endSample{end, now})
}

// hand notes a batch that ends at end.
func (t *timeline) hand(b *Batch, end int64, now time.Time) {
	// After a gap, offsets may start again from lower values, so the old spans no longer apply.
	if b.Gap != nil {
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

// timestamp returns the time of m, or now if that time is missing or in the future.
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
	t.samples = slices.DeleteFunc(t.samples, func(s endSample) bool { return s.end <= next })
}

// date returns lag with Age, Undated and Reached filled in. next is the partition's first uncommitted
// offset.
func (t *timeline) date(lag Lag, next int64, now time.Time) Lag {
	lag.Reached, lag.Undated = t.reached, !t.looked
	oldest := slices.IndexFunc(t.samples, func(s endSample) bool { return s.end > next })
	if lag.Messages == 0 || oldest < 0 {
		return lag
	}
	lag.Age = now.Sub(t.samples[oldest].time)
	switch {
	case next >= t.backlog:
	case len(t.spans) > 0:
		lag.Age = max(lag.Age, now.Sub(t.spans[0].first))
	// The next message has not been read yet, so the timestamp of the one before it is used.
	case !t.reached.IsZero():
		lag.Age = max(lag.Age, now.Sub(t.reached))
	default:
		lag.Undated = true
	}
	return lag
}
