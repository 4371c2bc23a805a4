package consumer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/natswire"
)

const (
	// plainSource takes the place of the stream's name in a position on plain subjects. The position's
	// Next counts the messages that were received or dropped. No stream can have this name.
	plainSource = "plain subjects"
	// plainAssured is how many bytes a source may hold even if other pipelines have taken all memory.
	plainAssured = 1 << 20
	// plainLastWait is how long a stopping source waits for the messages that are on their way.
	plainLastWait = 250 * time.Millisecond
	// dropReportGap is the time between two reports of dropped messages. It keeps a lasting overload
	// from flooding the log and the stored gaps.
	dropReportGap = time.Second
)

// checkPlain refuses the options that only JetStream can honour.
func checkPlain(o NATSOptions) error {
	if len(o.Subjects) == 0 {
		return fault.New(fault.BadArguments, "at_most_once needs subjects, such as events.>")
	}
	if o.Stream != "" || o.Durable != "" || !o.Start.earliest() || o.ContinueOnGap {
		return fault.New(fault.BadArguments, "at_most_once reads plain subjects, which have no stream, durable, start or on_gap; remove those, or at_most_once")
	}
	return nil
}

// plainSession is one connection's subscriptions to subjects outside JetStream. Nothing can slow
// the publishers down or ask for a message again, so what does not fit in the inbox is dropped.
type plainSession struct {
	*natsSource
	inbox *natswire.Inbox
	// refused counts the messages that the handler did not take, and that have not been reported.
	refused int64
	batch   natsBatch
}

// run returns why the session ended, and whether it got as far as subscribing.
func (s *plainSession) run(ctx context.Context) (subscribed bool, err error) {
	// The next session needs a new connection, because this one would keep reporting an old refusal.
	defer s.conn.Close()
	s.at = checkpoint.Position{Source: plainSource, Next: s.at.Next, Epoch: noEpoch}
	s.batch.log = s.options.Logger
	// Nothing slows publishers down, so a long pause could make the server drop the connection.
	pace := &natsPace{interval: s.options.CommitInterval, longest: shortPause}
	limits := natswire.Limits{Bytes: int(s.options.FetchBytes), Assured: plainAssured, Pause: pace.limit, OnFull: s.warnOfDrops}
	if s.inbox, err = s.tap.Subscribe(s.conn, s.options.Subjects, s.memory.Pool, limits); err == nil {
		defer s.inbox.Close()
		err = s.confirmSubscriptions(ctx)
	}
	if err != nil {
		return false, fmt.Errorf("cannot subscribe to NATS %s: %w", s.address, err)
	}
	s.outages.Report("stream", nil)

	err = s.read(ctx)
	// Plain subjects never send a message again, so what has been sent is handed over even while
	// stopping. The server's answer to a ping comes behind those messages.
	if s.conn.IsConnected() {
		_ = s.conn.FlushTimeout(plainLastWait)
	}
	s.inbox.Stop()
	return true, errors.Join(s.deliver(), s.reportDrops(), err)
}

// warnOfDrops logs the first drop, because the count is reported only when the handler is free again.
func (s *plainSession) warnOfDrops(bytes int) {
	s.options.Logger.Warn("the backlog of plain subjects is full, so messages are being dropped", "bytes", bytes)
}

// confirmSubscriptions waits until the server has accepted or refused the subscriptions.
func (s *plainSession) confirmSubscriptions(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pullGrace)
	defer cancel()
	if err := s.conn.FlushWithContext(ctx); err != nil {
		return err
	}
	return s.refusal()
}

// refusal returns the server's objection to a subscription, which may come at any time.
func (s *plainSession) refusal() error {
	if err := s.conn.LastError(); errors.Is(err, nats.ErrPermissionViolation) || errors.Is(err, nats.ErrMaxSubscriptionsExceeded) {
		return err
	}
	return nil
}

// read hands messages over until something goes wrong.
func (s *plainSession) read(ctx context.Context) (err error) {
	reports := time.NewTicker(dropReportGap)
	defer reports.Stop()
	for err == nil {
		select {
		case <-s.inbox.Ready():
			err = s.deliver()
		case <-reports.C:
			err = errors.Join(s.reportDrops(), s.refusal())
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// deliver hands over what has arrived, and counts as dropped what the handler does not take.
func (s *plainSession) deliver() (err error) {
	left := int64(s.inbox.Take())
	var m natswire.Message
	more := s.inbox.Next(&m)
	for more && err == nil {
		s.batch.reset(s.at)
		for now := time.Now().UnixMilli(); more && s.batch.fits(&m); more = s.inbox.Next(&m) {
			s.batch.add(&m, s.batch.Position.Next, now)
		}
		s.ledger.setUnread(left)
		n := int64(len(s.batch.Messages))
		if err = s.hand(&s.batch.Batch); err != nil {
			s.at.Next, s.refused = s.at.Next-n, s.refused+left
		}
		left -= n
		s.inbox.Release()
	}
	for more {
		more = s.inbox.Next(&m)
	}
	s.batch.reset(s.at)
	s.ledger.setUnread(0)
	return err
}

// reportDrops logs the messages dropped since the last report, and stores their number as a gap.
func (s *plainSession) reportDrops() error {
	dropped := s.inbox.Dropped() + s.refused
	s.refused = 0
	if dropped == 0 {
		return nil
	}
	s.options.Logger.Warn("messages on plain subjects were dropped, because they came faster than they were stored; a JetStream stream would keep them", "messages", dropped)
	next := s.at.Next + dropped
	l := newLoss(s.at, s.at.Next, next, next, fmt.Sprintf("%d messages were dropped, because they came faster than they were stored", dropped))
	return s.hand(&Batch{Position: l.resume, Gap: &l.gap})
}

// outlast returns a context that ends when the duration by has passed since ctx ended.
func outlast(ctx context.Context, by time.Duration) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { retry.Sleep(longer, by); cancel() })
	return longer, func() { stop(); cancel() }
}
