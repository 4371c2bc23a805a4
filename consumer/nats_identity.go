package consumer

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/checkpoint"
)

// clockSkew is how far the clocks of a cluster's servers are assumed to differ at most. One server
// dates a stream's creation, and another may date its messages.
const clockSkew = time.Second

// identity returns the stream's creation time, which a position stores to recognise its stream.
func (s *natsSession) identity() string { return s.info.Created.UTC().Format(time.RFC3339Nano) }

// checkLog reports a loss if the stream was replaced, or has lost messages that were read. Otherwise
// it hands over any correction of the position, such as a new identity.
func (s *natsSession) checkLog(ctx context.Context) error {
	at, lost, err := s.findConfirmedLoss(ctx)
	if err != nil {
		return err
	}
	if lost != nil {
		if err := s.lose(*lost); err != nil {
			return err
		}
		return s.awaitCommit(ctx)
	}
	if at == s.at {
		return nil
	}
	if s.at.Identity != "" && s.at.Identity != at.Identity {
		s.options.Logger.Info("the server reports another creation time for the stream, which is still the one that was read",
			"stream", s.options.Stream, "was", s.at.Identity, "is", at.Identity)
	}
	return s.hand(&Batch{Position: at, Urgent: true})
}

// findConfirmedLoss calls findLoss with the source's position. A replica that is cut off or still
// catching up also seems to have lost messages. On a replicated stream, a loss therefore counts only
// if a confirmed leader shows it a second time.
func (s *natsSession) findConfirmedLoss(ctx context.Context) (checkpoint.Position, *loss, error) {
	at, suspected, err := s.findLoss(ctx, s.at)
	if err != nil || suspected == nil || !s.replicated() {
		return at, suspected, err
	}
	if err := s.confirmLeader(ctx); err != nil {
		return at, nil, err
	}
	at, lost, err := s.findLoss(ctx, s.at)
	if err == nil && lost != nil && lost.gap.From != suspected.gap.From {
		return at, nil, fmt.Errorf("the leader of %s is still catching up", s.name())
	}
	return at, lost, err
}

// findLoss compares the stream with a position. If nothing was lost, it returns the position with
// the stream's present identity.
func (s *natsSession) findLoss(ctx context.Context, at checkpoint.Position) (checkpoint.Position, *loss, error) {
	if lost, err := s.findReplacement(ctx, at); err != nil || lost != nil {
		return at, lost, err
	}
	at.Identity = s.identity()
	// An earlier run may have stored the truncation because of a stale replica's answer.
	if at.Truncated > 0 {
		intact, err := s.holdsLastRead(ctx, at)
		if err != nil {
			return at, nil, err
		}
		if intact {
			at.Truncated = 0
		}
	}
	end, err := s.intactEnd(ctx, at)
	if err != nil || end == at.Next {
		return at, nil, err
	}
	lost := truncated(at, end, "sequences")
	lost.resume.Stamp = s.stampBefore(ctx, end)
	return at, &lost, nil
}

// findReplacement returns a loss if the stream is not the one that the position belongs to, and
// otherwise nil.
//
// Another creation time does not prove another stream: some servers change it at a restart, or
// when they restore a snapshot. The times at which messages were stored never change, so they
// decide. The loss that is returned never resumes at a message as old as those that were read.
func (s *natsSession) findReplacement(ctx context.Context, at checkpoint.Position) (*loss, error) {
	if at.Identity == "" || at.Identity == s.identity() {
		return nil, nil
	}
	if intact, err := s.holdsLastRead(ctx, at); err != nil || intact {
		return nil, err
	}
	oldest, err := s.nextStored(ctx, 1, ">")
	if err != nil {
		return nil, err
	}
	lost := recreated(at, s.identity(), s.first(), "sequences")
	switch {
	case int64(s.info.State.LastSeq)+1 >= at.Next && (oldest.Sequence == 0 || oldest.Sequence >= at.Next):
		// No message from before the position is left to compare, or to be read twice.
		if older, err := s.olderThanItsCreation(ctx, at, oldest); err != nil || older {
			return nil, err
		}
		lost.gap.Reason += ", unless the server only changed its creation time; no message that was read is left to tell by"
	case oldest.Sequence == 0: // The stream is empty, and ends before the position.
	case at.Stamp == 0:
		if s.predatesCreation(oldest) {
			return nil, nil
		}
	case oldest.Time.UnixNano() <= at.Stamp:
		return s.findContradiction(ctx, at)
	}
	return &lost, nil
}

// findContradiction judges a stream whose first messages are old enough to have been read. It returns
// a loss only if the sequence that was read last now holds an older message. The stream then belongs
// to another server, or a clock went back.
func (s *natsSession) findContradiction(ctx context.Context, at checkpoint.Position) (*loss, error) {
	last, err := s.storedAt(ctx, at.Next-1)
	if err != nil || last == 0 || last >= at.Stamp {
		return nil, err
	}
	lost := newLoss(at, s.first(), at.Next, at.Next, fmt.Sprintf(
		"it seems to be another stream (it was created at %s and now at %s, and sequence %d is not the message that was read), so sequences %d to %[3]d may never have been read",
		at.Identity, s.identity(), at.Next-1, s.first()))
	lost.resume.Identity, lost.resume.Stamp = s.identity(), last
	return &lost, nil
}

// holdsLastRead reports whether the message before the position was stored at the time in at.Stamp,
// and so is the message that was read.
func (s *natsSession) holdsLastRead(ctx context.Context, at checkpoint.Position) (bool, error) {
	if at.Stamp == 0 {
		return false, nil
	}
	// The stream remembers the time of its last message even after the message has been removed.
	if int64(s.info.State.LastSeq) == at.Next-1 && s.lastStamp() == at.Stamp {
		return true, nil
	}
	stamp, err := s.storedAt(ctx, at.Next-1)
	return stamp == at.Stamp, err
}

// olderThanItsCreation reports whether the stream is provably older than its reported creation time,
// and so was not recreated. It is if it existed when the last message read was stored, or if it has a
// message or the source's durable from before that creation time. Deleting a stream would have deleted
// both.
func (s *natsSession) olderThanItsCreation(ctx context.Context, at checkpoint.Position, oldest storedMessage) (bool, error) {
	if s.info.Created.UnixNano() <= at.Stamp || s.predatesCreation(oldest) {
		return true, nil
	}
	if s.info.Config.Retention == jetstream.LimitsPolicy {
		return false, nil
	}
	durable, err := s.findConsumer(ctx, s.options.Durable)
	return durable != nil && durable.Created.Before(s.info.Created), err
}

// predatesCreation reports whether m was stored in the stream before its supposed creation. A
// mirror's messages prove nothing, since they keep the times of their origin.
func (s *natsSession) predatesCreation(m storedMessage) bool {
	created := s.info.Created
	if c := s.info.Cluster; c != nil && c.Name != "" {
		created = created.Add(-clockSkew)
	}
	return m.Sequence != 0 && s.info.Config.Mirror == nil && m.Time.Before(created)
}
