package consumer

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/natswire"
)

// skipCheckGap is the least time between two looks at the stream for skipped sequences, while the source
// is caught up. Under a filter, a steady flow would otherwise cost a request for each few messages.
const skipCheckGap = 50 * time.Millisecond

// read hands deliveries over until something goes wrong.
func (s *natsSession) read(ctx context.Context) error {
	s.batch = natsBatch{Batch: Batch{Position: s.at}, log: s.options.Logger}
	silence := time.NewTimer(0)
	defer silence.Stop()
	for {
		if err := s.replenish(ctx, true); err != nil {
			return err
		}
		silence.Reset(s.pullWait + pullGrace)
		// A commit is no reason to wake on a stream that takes no acknowledgements.
		var committed signal
		if s.acked() {
			committed = s.ledger.changed
		}
		var err error
		select {
		case <-s.inbox.Ready():
			err = s.receive(ctx)
		case <-committed:
			err = s.acknowledge(s.committedDeliveries())
		case <-silence.C:
			err = fmt.Errorf("NATS %s %w for %s", s.address, errPullLost, s.name())
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
}

// receive hands over everything that has arrived.
func (s *natsSession) receive(ctx context.Context) error {
	if wait := skipCheckGap - time.Since(s.skipsChecked); wait > 0 && s.pending == 0 {
		retry.Sleep(ctx, wait)
	}
	s.inbox.Take()
	s.infoIsOlder = true
	for m := new(natswire.Message); s.inbox.Next(m); {
		if !s.batch.fits(m) {
			if err := cmp.Or(s.deliver(), ctx.Err()); err != nil {
				return err
			}
		}
		if broken := s.admit(ctx, m); broken != nil {
			return s.deliverBefore(broken)
		}
	}
	if err := s.deliver(); err != nil || !s.pull.expired {
		return err
	}
	return s.checkIdleStream(ctx)
}

// deliverBefore hands over the messages that were admitted before a failure, which are valid. It returns
// the error that ends the session.
func (s *natsSession) deliverBefore(broken error) error {
	if len(s.batch.Messages) == 0 {
		return broken
	}
	return cmp.Or(s.deliver(), broken)
}

// admit processes one message of the inbox. The next pull is sent as soon as this one is done, so that
// the server works while the handler does.
func (s *natsSession) admit(ctx context.Context, m *natswire.Message) (err error) {
	if len(m.Reply) == 0 {
		err = s.status(m.Header)
	} else {
		err = s.add(ctx, m)
	}
	if err != nil || !s.pull.done() || s.pull.expired {
		return err
	}
	return s.replenish(ctx, false)
}

// add checks that no delivery before m is missing, and puts m in the batch unless it has been handed
// over before.
func (s *natsSession) add(ctx context.Context, m *natswire.Message) error {
	d, ok := s.replies.parse(m.Reply)
	if !ok {
		return fmt.Errorf("a message from %s has no sequence in its reply subject %q", s.name(), m.Reply)
	}
	if d.number != s.received+1 {
		return s.errMissedDelivery()
	}
	s.received, s.pending, s.pulled = d.number, d.pending, true
	s.pull.count(m.Size)
	if d.sequence > s.batch.Position.Next {
		if err := s.skipTo(ctx, d.sequence); err != nil {
			return err
		}
	}
	if d.sequence >= s.batch.Position.Next {
		s.batch.add(m, d.sequence, d.time/int64(time.Millisecond))
		s.batch.Position.Stamp = max(s.batch.Position.Stamp, d.time)
	}
	if !s.acked() {
		return nil
	}
	return s.deferAck(d.sequence, m.Reply)
}

// skipTo checks the sequences that the server left out before next. One look at the stream serves all
// messages that had arrived before it.
func (s *natsSession) skipTo(ctx context.Context, next int64) error {
	if s.sharedQueue() {
		return nil
	}
	if s.infoIsOlder {
		if err := s.reload(ctx); err != nil {
			return err
		}
		s.infoIsOlder, s.skipsChecked = false, time.Now()
	}
	return s.passOver(ctx, next)
}

// deferAck notes that a message is to be acknowledged once it is committed. A repeat of a message that
// is already committed is acknowledged at once.
func (s *natsSession) deferAck(sequence int64, reply []byte) error {
	if sequence > s.highest {
		s.highest, s.unacked = sequence, append(s.unacked, unackedMessage{sequence, s.ackSubjects.add(reply)})
		return nil
	}
	if len(s.unacked) == 0 || sequence < s.unacked[0].sequence {
		// The first acknowledgement reached the server too late, or not at all.
		return s.acknowledge([]unackedMessage{{sequence, string(reply)}})
	}
	// The server sends repeats before new messages, and only a commit and its acknowledgements stop
	// them.
	s.batch.Urgent = true
	return nil
}

// deliver hands over the batch, frees its messages, and acknowledges what has been committed.
func (s *natsSession) deliver() error {
	defer s.inbox.Release()
	if s.handled.Load() == s.received {
		return nil
	}
	// Asking for a commit at half the limit of unacknowledged messages lets the commit run while the
	// other half is delivered.
	if s.acked() && 2*len(s.unacked) >= capped(maxUnacked, s.consumer.Config.MaxAckPending) {
		s.batch.Urgent = true
	}
	s.handled.Store(s.received)
	s.ledger.setUnread(s.pending + int64(len(s.batch.Messages)))
	if err := s.flush(); err != nil {
		return err
	}
	return s.acknowledge(s.committedDeliveries())
}

// flush hands over the batch if its position has moved or it is urgent, and then empties it.
func (s *natsSession) flush() (err error) {
	if s.batch.Position != s.at || s.batch.Urgent {
		err = s.hand(&s.batch.Batch)
	}
	s.batch.reset(s.at)
	return err
}
