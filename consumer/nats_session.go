package consumer

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/base/retry"
)

// ephemeralLife is how long the server keeps a consumer that was left behind by a kill. If the
// handler blocks for longer, the session just starts again.
const ephemeralLife = time.Minute

// natsSession is one consumer's unbroken run of deliveries.
//
// The server numbers deliveries apart from the stream's sequences, and makes first deliveries
// in stream order. So while those numbers have no hole, a message before the position is a
// repeat, and a sequence that is passed over was not there to be delivered.
type natsSession struct {
	*natsSource
	js       jetstream.JetStream
	stream   jetstream.Stream
	info     *jetstream.StreamInfo
	consumer *jetstream.ConsumerInfo // As at the session's start.

	inbox    string
	arrivals chan *nats.Msg
	pull     pull
	pulled   bool // Whether the server has served a pull.

	received   int64        // The number of the last delivery.
	highest    int64        // The highest sequence delivered.
	handled    atomic.Int64 // The number of the last delivery that has gone to the handler.
	deliveries []delivery
	batch      Batch
	headers    []byte // For the batch's messages.
}

// run returns why the session ended.
func (s *natsSession) run(ctx context.Context) error {
	if err := s.open(ctx); err != nil {
		return err
	}
	defer s.deleteEphemeral()
	// The server takes a start in a stream that was recreated just now without complaint.
	if err := s.reload(ctx); err != nil {
		return err
	}
	s.inbox, s.arrivals = s.conn.NewInbox(), make(chan *nats.Msg, 2*pullMessages)
	subscription, err := s.conn.ChanSubscribe(s.inbox, s.arrivals)
	if err != nil {
		return fmt.Errorf("cannot subscribe to NATS %s: %w", s.address, err)
	}
	defer subscription.Unsubscribe() //nolint:errcheck // It fails only if the connection is gone.
	s.received = int64(s.consumer.Delivered.Consumer)
	s.handled.Store(s.received)
	s.ledger.setUnread(int64(s.consumer.NumPending))
	s.outages.Report("stream", nil)

	watching, stop := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() { s.watchLag(watching) })
	defer watcher.Wait()
	defer stop()
	return s.read(ctx)
}

// open checks the position against the stream, and sets a consumer up at it.
func (s *natsSession) open(ctx context.Context) (err error) {
	if err := s.openStream(ctx); err != nil {
		return err
	}
	if err := s.checkVersion(); err != nil {
		return err
	}
	s.warnOfStraySubjects()
	s.warnOfUnseenLimits()
	if s.started {
		if err := s.checkLog(ctx); err != nil {
			return err
		}
	}
	if s.acked() {
		return s.openAcked(ctx)
	}
	if err := s.settleStart(ctx); err != nil {
		return err
	}
	s.consumer, err = s.createConsumer(ctx, s.filter(jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: uint64(s.at.Next), AckPolicy: jetstream.AckNonePolicy,
		MemoryStorage: true, Replicas: 1, InactiveThreshold: s.ephemeralLife()}))
	return err
}

func (s *natsSession) ephemeralLife() time.Duration {
	if limit := s.info.Config.ConsumerLimits.InactiveThreshold; limit > 0 {
		return min(limit, ephemeralLife)
	}
	return ephemeralLife
}

// openAcked has the durable exist before a start is chosen, or the messages in between could go.
func (s *natsSession) openAcked(ctx context.Context) error {
	durable, err := s.openDurable(ctx)
	if err != nil {
		return err
	}
	if durable, err = s.awaitOldPulls(ctx, durable); err != nil {
		return err
	}
	if err := s.reload(ctx); err != nil {
		return err
	}
	if err := s.settleStart(ctx); err != nil {
		return err
	}
	s.consumer, err = s.rewind(ctx, durable)
	return err
}

// settleStart makes the position one that the stream still has.
func (s *natsSession) settleStart(ctx context.Context) error {
	if !s.started {
		return s.begin(ctx)
	}
	if s.sharedQueue() {
		return nil
	}
	return s.loseHead(s.first())
}

// deleteEphemeral only saves the server waiting out ephemeralLife, so it awaits no answer.
func (s *natsSession) deleteEphemeral() {
	if !s.acked() {
		_ = s.conn.PublishRequest(s.apiSubject("DELETE"), s.conn.NewInbox(), nil)
	}
}

func (s *natsSession) apiSubject(verb string) string {
	return s.apiPrefix + "CONSUMER." + verb + "." + s.options.Stream + "." + s.consumer.Name
}

// watchLag keeps the lag true while the handler holds deliveries back.
func (s *natsSession) watchLag(ctx context.Context) {
	for last := s.handled.Load(); retry.Sleep(ctx, 2*s.pullWait); {
		now := s.handled.Load()
		if now == last && s.ledger.lag().Messages > 0 {
			if info, err := s.consumerState(ctx, s.consumer.Name); err == nil && s.handled.Load() == now {
				s.ledger.setUnread(int64(info.NumPending) + max(0, int64(info.Delivered.Consumer)-now))
			}
		}
		last = now
	}
}

// survey runs between pulls, with every delivery handed over. It finds what silence can hide:
// a purge, a lost delivery or a replaced stream. It also moves the position past other
// subjects' messages, so that their expiry is not taken for a loss.
func (s *natsSession) survey(ctx context.Context) error {
	if err := s.reload(ctx); err != nil {
		return err
	}
	if int64(s.info.State.LastSeq) < s.at.Next {
		s.ledger.setUnread(0)
		return nil
	}
	info, err := s.consumerState(ctx, s.consumer.Name)
	if err != nil {
		return err
	}
	if int64(info.Delivered.Consumer) != s.received {
		return s.errMissedDelivery()
	}
	s.ledger.setUnread(int64(info.NumPending))
	next, stamp := s.first(), int64(0)
	if info.NumPending == 0 && s.nothingAhead(ctx) {
		next, stamp = int64(s.info.State.LastSeq)+1, s.lastStamp()
	}
	if next <= s.at.Next {
		return nil
	}
	if err := s.reload(ctx); err != nil {
		return err
	}
	if err := s.passOver(ctx, next); err != nil {
		return err
	}
	s.batch.Position.Next, s.batch.Position.Stamp = next, max(s.batch.Position.Stamp, stamp)
	return s.flush()
}

// nothingAhead reports whether the stream's leader holds no message of ours from the position on.
// A consumer's count of pending messages may trail the stream.
func (s *natsSession) nothingAhead(ctx context.Context) bool {
	for _, subject := range s.selection(s.options.Subjects) {
		if m, err := s.nextStored(ctx, s.at.Next, subject); err != nil || m.Sequence != 0 {
			return false
		}
	}
	return true
}

func (s *natsSession) errMissedDelivery() error {
	return fmt.Errorf("a delivery from %s went missing; if this lasts, another process is reading consumer %q", s.name(), s.consumer.Name)
}

// passOver accounts for the server's having delivered nothing from the batch's position up to
// next. The stream's state must be newer than that fact.
func (s *natsSession) passOver(ctx context.Context, next int64) error {
	if err := s.checkSkip(ctx, next); err != nil {
		return err
	}
	if s.sharedQueue() || s.first() <= s.batch.Position.Next {
		return nil
	}
	if err := s.flush(); err != nil {
		return err
	}
	err := s.loseHead(min(next, s.first()))
	s.batch.Position = s.at
	return err
}

// checkSkip fails if a replica delivered nothing from the batch's position up to next, although the
// stream's leader holds a message there. A consumer may run on any replica, and one that has just
// caught up, or that expires messages by its own clock, can lack some.
func (s *natsSession) checkSkip(ctx context.Context, next int64) error {
	if !s.replicated() || s.filtered() { // Under a filter, nearly every delivery follows a skip.
		return nil
	}
	state := &s.info.State
	held := max(s.batch.Position.Next, s.first())
	if held >= next || held > int64(state.LastSeq) {
		return nil
	}
	if gapless := state.Msgs == state.LastSeq-state.FirstSeq+1; !gapless {
		if !s.acked() { // A limit per subject leaves too many holes to ask about each.
			return nil
		}
		m, err := s.nextStored(ctx, held, ">")
		if err != nil || m.Sequence == 0 || m.Sequence >= next {
			return err
		}
		held = m.Sequence
	}
	return fmt.Errorf("a replica of %s passed over sequence %d, which the leader holds", s.name(), held)
}
