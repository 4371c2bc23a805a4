package consumer

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/natswire"
)

// ephemeralLife is how long the server keeps an ephemeral consumer that nobody pulls from, as after a
// kill. If the handler blocks for longer, the consumer is removed and a new session starts.
const ephemeralLife = time.Minute

// natsSession is one consumer's unbroken run of deliveries.
//
// The server numbers a consumer's deliveries separately from the stream's sequences, and makes first
// deliveries in stream order. While the delivery numbers have no hole, a message before the position
// is therefore a repeat, and a skipped sequence was not there to be delivered.
type natsSession struct {
	*natsSource
	js     jetstream.JetStream
	stream jetstream.Stream
	info   *jetstream.StreamInfo
	// consumer is the consumer's state at the start of the session.
	consumer *jetstream.ConsumerInfo

	// infoIsOlder says that info was loaded before the messages that were last taken from the inbox.
	infoIsOlder bool
	// skipsChecked is when info was last loaded because the server had skipped a sequence.
	skipsChecked time.Time

	// inbox receives the answers to pulls, which are sent to the subject replyTo.
	inbox   *natswire.Inbox
	replyTo string
	pull    pull
	pace    natsPace
	// pulled is set once the server has answered a pull.
	pulled bool

	// received is the number of the last delivery.
	received int64
	// pending is how many messages the server had yet to deliver at that time.
	pending int64
	// highest is the highest stream sequence that was delivered.
	highest int64
	// handled is the number of the last delivery that has gone to the handler. watchLag reads it from
	// another goroutine.
	handled atomic.Int64

	batch       natsBatch
	replies     replyParser
	ackSubjects stringArena
}

// run sets up a consumer and reads from it. It returns why the session ended.
func (s *natsSession) run(ctx context.Context) error {
	if err := s.open(ctx); err != nil {
		return err
	}
	defer s.deleteEphemeral()
	// The stream may have been recreated since open checked it, and the server would have accepted the
	// old start sequence without an error.
	if err := s.reload(ctx); err != nil {
		return err
	}
	s.replyTo = s.conn.NewInbox()
	s.pace.interval, s.pace.longest = s.options.CommitInterval, longPause
	// Under a filter, the position must pass other subjects' messages before they are removed. Reading
	// also has to be prompt where the server waits for acknowledgements, or sends again without them.
	if s.filtered() || s.acked() {
		s.pace.longest = shortPause
	}
	// The pulls bound what arrives, so these limits drop nothing that the session has asked for.
	limits := natswire.Limits{Bytes: 4 * largestPull, Assured: 4 * largestPull, Pause: s.pace.limit}
	inbox, err := s.tap.Subscribe(s.conn, []string{s.replyTo}, s.memory.Pool, limits)
	if err != nil {
		return fmt.Errorf("cannot subscribe to NATS %s: %w", s.address, err)
	}
	defer inbox.Close()
	s.inbox, s.received, s.pending = inbox, int64(s.consumer.Delivered.Consumer), int64(s.consumer.NumPending)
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
		MemoryStorage: true, Replicas: 1, InactiveThreshold: capped(ephemeralLife, s.info.Config.ConsumerLimits.InactiveThreshold)}))
	return err
}

// openAcked sets up the durable consumer of an interest or work-queue stream. The durable must exist
// before the start is chosen, or the stream could drop the messages that arrive in between.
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

// settleStart chooses the position at a first start. At a later start, it reports a loss if the stream
// has removed unread messages.
func (s *natsSession) settleStart(ctx context.Context) error {
	if !s.started {
		return s.begin(ctx)
	}
	if s.sharedQueue() {
		return nil
	}
	return s.loseHead(s.first())
}

// deleteEphemeral asks the server to delete the session's ephemeral consumer. It awaits no answer,
// because the server deletes the consumer after ephemeralLife anyway.
func (s *natsSession) deleteEphemeral() {
	if !s.acked() {
		_ = s.conn.PublishRequest(s.apiSubject("DELETE"), s.conn.NewInbox(), nil)
	}
}

func (s *natsSession) apiSubject(verb string) string {
	return s.apiPrefix + "CONSUMER." + verb + "." + s.options.Stream + "." + s.consumer.Name
}

// watchLag keeps the lag correct while the handler is blocked and no deliveries report it.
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

// checkIdleStream runs after a pull has expired, when every delivery has been handed over. It finds
// the problems that look like a quiet stream: a purge, a lost delivery or a replaced stream. It also
// moves the position past other subjects' messages, so that their expiry is not mistaken for a loss.
func (s *natsSession) checkIdleStream(ctx context.Context) error {
	if err := s.reload(ctx); err != nil {
		return err
	}
	if int64(s.info.State.LastSeq) < s.at.Next {
		s.pending = 0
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
	s.pending = int64(info.NumPending)
	s.ledger.setUnread(s.pending)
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

// nothingAhead reports whether the stream's leader holds no message on the source's subjects from the
// position on. The consumer's count of pending messages cannot prove this, since it may trail the
// stream.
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

// passOver checks the sequences from the batch's position up to next, which the server did not
// deliver, and reports a loss for any that the stream has removed from its start. s.info must have
// been loaded after the server skipped them.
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
