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

// identity is what a position stores to know its stream again: the stream's creation time.
func (s *natsSession) identity() string { return s.info.Created.UTC().Format(time.RFC3339Nano) }

// checkLog deals with a stream that is not the one, or not as long as the one, that was read.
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

// findConfirmedLoss is findLoss from the source's position. A replica that is cut off or still
// catching up seems to have lost messages too, so on a replicated stream a loss counts only if a
// confirmed leader shows it a second time.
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
	if at.Truncated > 0 { // The mark may have come from a stale replica.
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

// findReplacement returns nil if the stream is the one that the position belongs to.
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

// findContradiction judges a stream whose first messages are old enough to have been read. It is
// taken for the same stream, unless the last message read has an older one in its place. That
// means another server's stream, or a clock that went back.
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

// holdsLastRead reports whether the sequence before the position still has the position's stamp.
func (s *natsSession) holdsLastRead(ctx context.Context, at checkpoint.Position) (bool, error) {
	if at.Stamp == 0 {
		return false, nil
	}
	// The stream remembers the time of its last message after that has been removed.
	if int64(s.info.State.LastSeq) == at.Next-1 && s.lastStamp() == at.Stamp {
		return true, nil
	}
	stamp, err := s.storedAt(ctx, at.Next-1)
	return stamp == at.Stamp, err
}

// olderThanItsCreation reports whether anything shows that the stream was not created anew: it
// existed when the last message was read, or it has a message or our durable from before its
// supposed creation. Deleting a stream deletes both.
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
