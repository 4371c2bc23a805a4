package consumer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/retry"
)

const (
	// plainSource takes the place of the stream's name in a position on plain subjects. The position's
	// Next counts the messages that were received or dropped. No stream can have this name.
	plainSource = "plain subjects"
	// plainArrivals is the capacity of the channel of arrivals. It covers a burst while the goroutine
	// that empties the channel waits for a core.
	plainArrivals = 1 << 16
	// plainOverhead is about what the client allocates for a message, beyond its bytes.
	plainOverhead = 192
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
// the publishers down or ask for a message again, so what does not fit in the backlog is dropped.
type plainSession struct {
	*natsSource
	subscriptions []*nats.Subscription
	backlog       plainBacklog
	// overflowed is how many of the messages that the client library dropped have been reported.
	overflowed int64
	batch      Batch
	headers    headerBuffer
}

// run returns why the session ended, and whether it got as far as subscribing.
func (s *plainSession) run(ctx context.Context) (subscribed bool, err error) {
	// The next session needs a new connection, because this one would keep reporting an old refusal.
	defer s.conn.Close()
	s.at = checkpoint.Position{Source: plainSource, Next: s.at.Next, Epoch: noEpoch}
	s.backlog = plainBacklog{limit: int(s.options.FetchBytes), filled: newSignal(), log: s.options.Logger}
	// All subjects share one channel, which keeps their messages in order.
	arrivals := make(chan *nats.Msg, plainArrivals)
	if err := s.subscribe(ctx, arrivals); err != nil {
		return false, fmt.Errorf("cannot subscribe to NATS %s: %w", s.address, err)
	}
	s.outages.Report("stream", nil)

	filling, stop := context.WithCancel(ctx)
	var filler sync.WaitGroup
	filler.Go(func() { s.backlog.fill(filling, arrivals) })
	err = s.read(ctx)
	stop()
	filler.Wait()
	// Plain subjects never send a message again, so the backlog is handed over even while stopping.
	return true, errors.Join(s.deliver(), s.reportDrops(), err)
}

func (s *plainSession) subscribe(ctx context.Context, arrivals chan *nats.Msg) error {
	for _, subject := range s.options.Subjects {
		subscription, err := s.conn.ChanSubscribe(subject, arrivals)
		if err != nil {
			return err
		}
		s.subscriptions = append(s.subscriptions, subscription)
	}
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
		case <-s.backlog.filled:
			retry.Sleep(ctx, linger)
			err = s.deliver()
		case <-reports.C:
			err = errors.Join(s.reportDrops(), s.refusal())
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// deliver hands over the backlog, and counts as dropped what the handler does not take.
func (s *plainSession) deliver() (err error) {
	rest := s.backlog.take()
	for len(rest) > 0 && err == nil {
		s.ledger.setUnread(int64(len(rest)))
		n := s.cut(rest)
		if err = s.hand(&s.batch); err != nil {
			s.at.Next -= int64(n)
			s.backlog.dropped.Add(int64(len(rest)))
			n = len(rest)
		}
		clear(s.batch.Messages)
		s.backlog.release(rest[:n])
		rest = rest[n:]
	}
	s.ledger.setUnread(0)
	return err
}

// cut fills the batch with as many of the first messages as fit, and returns their number.
func (s *plainSession) cut(messages []*nats.Msg) int {
	s.batch, s.headers = Batch{Messages: s.batch.Messages[:0], Position: s.at}, s.headers[:0]
	now, size := time.Now().UnixMilli(), 0
	for i, m := range messages[:min(len(messages), batchMessages)] {
		size += len(m.Data)
		if size > batchBytes && i > 0 {
			break
		}
		s.batch.Messages = append(s.batch.Messages, Message{Value: m.Data, Offset: s.batch.Position.Next, Time: now, Subject: m.Subject, headers: s.headers.add(m.Header)})
		s.batch.Position.Next++
	}
	return len(s.batch.Messages)
}

// reportDrops logs the messages dropped since the last report, and stores their number as a gap.
func (s *plainSession) reportDrops() error {
	var overflowed int64
	for _, subscription := range s.subscriptions {
		n, _ := subscription.Dropped()
		overflowed += int64(n)
	}
	dropped := s.backlog.dropped.Swap(0) + max(0, overflowed-s.overflowed)
	s.overflowed = max(s.overflowed, overflowed)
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
