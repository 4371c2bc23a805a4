package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/checkpoint"
)

// resetTimeout is how long an operator waits to hear that a broker does not answer.
const resetTimeout = 10 * time.Second

// target is where a reset puts one partition, and the log that the partition has now.
type target struct {
	at checkpoint.Position
	// first and end bound the offsets that the log holds.
	first, end int64
	// sparse is set if some sequences between first and end are deleted, or are on subjects that are
	// not read.
	sparse bool
	// inexact is set if the log was truncated, perhaps earlier than the stored position's Truncated
	// says.
	inexact bool
}

// Reset asks the broker for the offsets that the start to stands for. It returns the progress that
// moves a pipeline there from its stored positions, with a gap for every range that is skipped or
// lost. Reset is called in place of [Source.Run]. The caller commits the progress, and then calls
// Committed and Close.
//
// Unlike Run it does not wait out an outage. Topics that are gone or no longer read keep their
// positions, and a partition that a recreated topic lacks is put at its start.
func Reset(ctx context.Context, s Source, from []checkpoint.Position, to Start) (progress checkpoint.Checkpoint, err error) {
	from = slices.Clone(from)
	targets, units, err := locate(ctx, s, from, to)
	for _, t := range targets {
		progress.Move(t.at)
		gaps, next := t.losses(from, units)
		progress.Gaps = append(progress.Gaps, gaps...)
		progress.Gaps = append(progress.Gaps, t.skipped(next, units)...)
	}
	return progress, err
}

// locate asks the broker for each partition's offset at the start to. units is the broker's term,
// "offsets" or "sequences". locate also corrects the identities and truncations in from, according to
// what the logs show now.
func locate(ctx context.Context, s Source, from []checkpoint.Position, to Start) (targets []target, units string, err error) {
	ctx, cancel := context.WithTimeout(ctx, resetTimeout)
	defer cancel()
	switch s := s.(type) {
	case *kafkaSource:
		targets, err = s.locate(ctx, from, to)
		return targets, "offsets", s.cluster.Explain(err)
	case *natsSource:
		targets, err = s.locate(ctx, from, to)
		return targets, "sequences", s.explain(err)
	}
	return nil, "", errors.New("only a source from NewKafka or NewNATS has positions in a broker")
}

// losses lists what the broker has lost since the stored position of t's partition, and returns where
// reading could resume. A partition without a stored position has lost nothing.
func (t target) losses(stored []checkpoint.Position, units string) (gaps []checkpoint.Gap, next int64) {
	i := slices.IndexFunc(stored, func(p checkpoint.Position) bool { return keyOf(p) == keyOf(t.at) })
	if i < 0 {
		return nil, t.first
	}
	old := stored[i]
	record := func(l loss) { gaps, old = append(gaps, l.gap), l.resume }
	switch end := min(t.end, old.Next-old.Truncated); {
	case old.Identity != "" && t.at.Identity != "" && old.Identity != t.at.Identity:
		record(recreated(old, t.at.Identity, t.first, units))
	case t.inexact:
		record(divergence(old, comparison{cut: true, common: withoutEpochs(old, end)}))
	case end < old.Next:
		record(truncated(old, end, units))
	}
	if old.Next < t.first {
		record(removedUnread(old, t.first, units, "the broker"))
	}
	return gaps, old.Next
}

// skipped returns the gap between the offset from and the target, or nil if the target is not ahead.
func (t target) skipped(from int64, units string) []checkpoint.Gap {
	to := t.at.Next
	if to <= from {
		return nil
	}
	return []checkpoint.Gap{newLoss(t.at, from, to, to, fmt.Sprintf("%s %d to %d were skipped by offsets reset", units, from, to-1)).gap}
}

func (s *kafkaSource) locate(ctx context.Context, from []checkpoint.Position, to Start) ([]target, error) {
	client, err := s.open()
	if err != nil {
		return nil, err
	}
	s.options.Start = to
	r := newKafkaRun(s, client, nil, nil)
	l, err := r.loadLayout(ctx)
	if err != nil || l.missing != nil {
		return nil, errors.Join(err, l.missing)
	}
	targets, err := r.targets(ctx, l.routes)
	if err != nil {
		return nil, err
	}
	if err := r.findTruncations(ctx, l.routes, from, targets); err != nil {
		return nil, err
	}
	for _, old := range from {
		_, exists := l.routes[keyOf(old)]
		if id := l.routes[partitionKey{old.Source, 0}].id; !exists && !id.holds(old) {
			targets = append(targets, target{at: recreated(old, id.identity(), 0, "offsets").resume})
		}
	}
	return targets, nil
}

// targets returns the reset's target in each partition. It also has the ledger track the partitions,
// so that Close mirrors the new positions to the group.
func (r *kafkaRun) targets(ctx context.Context, routes map[partitionKey]route) (targets []target, err error) {
	firsts, err := r.listOffsets(ctx, routes, startOffset, readUncommitted)
	if err != nil {
		return nil, err
	}
	starts, err := r.resolveStarts(ctx, routes)
	if err != nil {
		return nil, err
	}
	ends, err := r.listOffsets(ctx, routes, endOffset, readUncommitted)
	if err != nil {
		return nil, err
	}
	extents := map[partitionKey]extent{}
	for _, key := range sortedKeys(routes) {
		id := routes[key].id
		targets, extents[key] = append(targets, target{at: key.position(id, starts[key]), first: firsts[key], end: ends[key]}), extent{id: id}
	}
	r.ledger.track(extents)
	return targets, nil
}

// locate returns the reset's target in the stream. It also corrects the stream's position in from,
// unless the stream was replaced.
func (s *natsSource) locate(ctx context.Context, from []checkpoint.Position, to Start) (targets []target, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.used {
		return nil, errRunTwice
	}
	if s.options.AtMostOnce {
		return nil, errors.New("it reads plain subjects, which keep no messages, so there is no position to move")
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	s.abort.Store(&abort)
	s.used, s.options.Start, s.handle = true, to, func(*Batch) error { return nil }
	session := natsSession{natsSource: s}
	if err := s.connect(ctx); err != nil {
		return nil, err
	}
	if err := session.openStream(ctx); err != nil {
		return nil, err
	}
	if !to.earliest() && session.info.Config.Retention == jetstream.WorkQueuePolicy {
		return nil, fmt.Errorf("%s is a work queue, where passing over a message deletes it; use --to earliest", s.name())
	}
	if session.replicated() {
		if err := session.confirmLeader(ctx); err != nil {
			return nil, err
		}
	}
	if i := slices.IndexFunc(from, func(p checkpoint.Position) bool { return p.Source == s.options.Stream }); i >= 0 {
		at, lost, err := session.findLoss(ctx, from[i])
		if err != nil {
			return nil, err
		}
		if lost != nil && at.Identity == session.identity() {
			at.Truncated = at.Next - lost.resume.Next
		}
		from[i] = at
	}
	if err := session.begin(ctx); err != nil {
		return nil, err
	}
	state := session.info.State
	return []target{{at: s.at, first: session.first(), end: int64(state.LastSeq) + 1, sparse: session.filtered() || state.NumDeleted > 0}}, nil
}
