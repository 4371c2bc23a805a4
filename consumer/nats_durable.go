package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/base/retry"
)

const (
	// A durable made here waits longer than any healthy commit takes, and may be owed enough
	// acknowledgements that commits stay large. Each one owed costs about 100 bytes.
	durableAckWait = 5 * time.Minute
	maxOwed        = 1 << 16

	// holderSuffix names the consumer that holds an interest stream's messages during a rewind.
	holderSuffix = "_rewinding"
)

// findConsumer returns nil if there is none of that name.
func (s *natsSession) findConsumer(ctx context.Context, name string) (*jetstream.ConsumerInfo, error) {
	consumer, err := s.consumerState(ctx, name)
	switch {
	case errors.Is(err, jetstream.ErrConsumerNotFound):
		return nil, nil
	case errors.Is(err, jetstream.ErrNotPullConsumer):
		return nil, s.unfit("is a push consumer")
	}
	return consumer, err
}

// createConsumer halts if the server refuses the configuration.
func (s *natsSession) createConsumer(ctx context.Context, config jetstream.ConsumerConfig) (*jetstream.ConsumerInfo, error) {
	consumer, err := s.stream.CreateConsumer(ctx, config)
	if err == nil {
		return consumer.CachedInfo(), nil
	}
	err = fmt.Errorf("cannot create a consumer on %s: %w", s.name(), err)
	if !refusedWith(err, queueHasReader) && !refusedWith(err, subjectHasReader) {
		return nil, err
	}
	err = fmt.Errorf("%w; a work queue gives each subject to one consumer, so set durable to the name of the existing one, or choose other subjects", err)
	if s.hasOtherConsumer(ctx) {
		return nil, halting{err}
	}
	return nil, err
}

// These are the server's codes for a work queue whose subjects have a consumer already.
const queueHasReader, subjectHasReader jetstream.ErrorCode = 10099, 10100

// hasOtherConsumer reports whether the stream is known to have a consumer besides our durable. In a
// cluster, our own may be in the way: one that was just deleted, or that a failover hid.
func (s *natsSession) hasOtherConsumer(ctx context.Context) (found bool) {
	for name := range s.stream.ConsumerNames(ctx).Name() {
		found = found || name != s.options.Durable
	}
	return found
}

// filter sets config's subjects in the form that most servers and permissions know.
func (s *natsSession) filter(config jetstream.ConsumerConfig) jetstream.ConsumerConfig {
	if subjects := s.options.Subjects; len(subjects) == 1 {
		config.FilterSubject = subjects[0]
	} else {
		config.FilterSubjects = subjects
	}
	return config
}

// openDurable finds or makes the consumer of an interest or work-queue stream.
func (s *natsSession) openDurable(ctx context.Context) (durable *jetstream.ConsumerInfo, err error) {
	if !s.started && !s.options.Start.earliest() && s.info.Config.Retention == jetstream.WorkQueuePolicy {
		return nil, halting{fmt.Errorf("%s is a work queue, where passing over a message deletes it; set start: earliest", s.name())}
	}
	holder, err := s.findConsumer(ctx, s.options.Durable+holderSuffix)
	if err != nil {
		return nil, err
	}
	if durable, err = s.findConsumer(ctx, s.options.Durable); err == nil && durable == nil {
		durable, err = s.createDurable(ctx, holder)
	}
	if err == nil && holder != nil {
		err = s.stream.DeleteConsumer(ctx, holder.Name)
	}
	if err != nil {
		return nil, err
	}
	return durable, s.checkDurable(&durable.Config)
}

// createDurable also finishes a rewind that was interrupted, if there is a holder.
func (s *natsSession) createDurable(ctx context.Context, holder *jetstream.ConsumerInfo) (*jetstream.ConsumerInfo, error) {
	if holder != nil {
		return s.createConsumer(ctx, fromTheStart(holder.Config, s.options.Durable))
	}
	// An interest stream has dropped whatever arrived while we had no consumer.
	if s.started && s.info.Config.Retention == jetstream.InterestPolicy {
		if err := s.loseHead(s.first()); err != nil {
			return nil, err
		}
	}
	config := jetstream.ConsumerConfig{Durable: s.options.Durable, AckWait: durableAckWait, MaxAckPending: maxOwed}
	if limit := s.info.Config.ConsumerLimits.MaxAckPending; limit > 0 {
		config.MaxAckPending = min(limit, maxOwed)
	}
	return s.createConsumer(ctx, s.filter(config))
}

func fromTheStart(config jetstream.ConsumerConfig, name string) jetstream.ConsumerConfig {
	config.Name, config.Durable = name, name
	config.DeliverPolicy, config.OptStartSeq, config.OptStartTime = jetstream.DeliverAllPolicy, 0, nil
	return config
}

// checkDurable refuses a consumer, made by someone else, that could lose or alter messages.
func (s *natsSession) checkDurable(c *jetstream.ConsumerConfig) error {
	theirs := slices.Clone(c.FilterSubjects)
	if c.FilterSubject != "" {
		theirs = append(theirs, c.FilterSubject)
	}
	switch {
	case c.AckPolicy != jetstream.AckExplicitPolicy && c.AckPolicy != jetstream.AckAllPolicy:
		return s.unfit("does not wait for acknowledgements")
	case c.MaxDeliver > 0:
		return s.unfit(fmt.Sprintf("gives up on a message after %d deliveries", c.MaxDeliver))
	case c.HeadersOnly:
		return s.unfit("delivers only headers")
	case len(c.PriorityGroups) > 0:
		return s.unfit("has priority groups")
	case !slices.Equal(s.selection(theirs), s.selection(s.options.Subjects)):
		return s.unfit(fmt.Sprintf("reads the subjects %q, not %q", s.selection(theirs), s.selection(s.options.Subjects)))
	}
	return nil
}

// selection spells a filter so that equal ones compare equal.
func (s *natsSession) selection(subjects []string) []string {
	if len(subjects) == 0 || !s.derived() && len(uncovered(s.info.Config.Subjects, subjects)) == 0 {
		return []string{">"}
	}
	return slices.Sorted(slices.Values(subjects))
}

func (s *natsSession) unfit(why string) error {
	return halting{fmt.Errorf("consumer %q of %s %s; change that, or set durable to another name", s.options.Durable, s.name(), why)}
}

// awaitOldPulls returns the durable's state once an earlier session's pull has ended. A server with
// leaf nodes or gateways goes on serving a pull that nobody listens to. That pull would take the
// new session's deliveries and so end it, which would leave the next such pull behind.
func (s *natsSession) awaitOldPulls(ctx context.Context, durable *jetstream.ConsumerInfo) (_ *jetstream.ConsumerInfo, err error) {
	var pause retry.Backoff
	for expiry := time.Now().Add(s.pullWait); err == nil && durable.NumWaiting > 0 && time.Now().Before(expiry); {
		retry.Sleep(ctx, pause.Next())
		durable, err = s.consumerState(ctx, durable.Name)
	}
	return durable, err
}

// rewind makes the durable deliver again, in order, all that is unacknowledged or not yet read.
// Left alone it would do so only after its AckWait, and behind newer messages.
func (s *natsSession) rewind(ctx context.Context, durable *jetstream.ConsumerInfo) (*jetstream.ConsumerInfo, error) {
	ahead := int64(durable.AckFloor.Stream) >= s.at.Next && !s.sharedQueue()
	if durable.NumAckPending == 0 && !ahead && (s.sharedQueue() || int64(durable.Delivered.Stream) < s.at.Next) {
		return durable, nil
	}
	if !s.canReset(s.serverVersion()) || ahead && durable.Config.DeliverPolicy != jetstream.DeliverAllPolicy {
		return s.recreateDurable(ctx, durable.Config)
	}
	var to uint64 // The first that is unacknowledged.
	if ahead {
		to = uint64(s.at.Next)
	}
	reset, err := s.stream.ResetConsumerToSequence(ctx, durable.Name, to)
	if err != nil {
		return nil, fmt.Errorf("cannot rewind consumer %q of %s: %w", durable.Name, s.name(), err)
	}
	return reset.ConsumerInfo, nil
}

// recreateDurable rewinds on servers that cannot reset. A work queue keeps its messages without
// a consumer; an interest stream needs another to hold them meanwhile.
func (s *natsSession) recreateDurable(ctx context.Context, config jetstream.ConsumerConfig) (*jetstream.ConsumerInfo, error) {
	name, hold := s.options.Durable, s.info.Config.Retention == jetstream.InterestPolicy
	if hold {
		if _, err := s.createConsumer(ctx, fromTheStart(config, name+holderSuffix)); err != nil {
			return nil, err
		}
	}
	if err := s.stream.DeleteConsumer(ctx, name); err != nil {
		return nil, err
	}
	durable, err := s.createConsumer(ctx, fromTheStart(config, name))
	if err == nil && hold {
		err = s.stream.DeleteConsumer(ctx, name+holderSuffix)
	}
	return durable, err
}

// committedDeliveries removes and returns what may now be acknowledged.
func (s *natsSource) committedDeliveries() []delivery {
	committed, n := s.ledger.position(), 0
	for committed.Identity == s.at.Identity && n < len(s.owed) && s.owed[n].sequence < committed.Next {
		n++
	}
	due := s.owed[:n]
	s.owed = s.owed[n:]
	return due
}

// acknowledge tells the server of the deliveries that are committed.
func (s *natsSource) acknowledge(due []delivery) error {
	for _, d := range due {
		if err := s.conn.Publish(d.reply, nil); err != nil {
			return fmt.Errorf("cannot acknowledge to NATS %s: %w", s.address, err)
		}
	}
	return nil
}

// acknowledgeLast waits for the server to confirm the last one, and so all before it.
func (s *natsSource) acknowledgeLast() error {
	due := s.committedDeliveries()
	if len(due) == 0 {
		return nil
	}
	if err := s.acknowledge(due[:len(due)-1]); err != nil {
		return err
	}
	_, err := s.conn.Request(due[len(due)-1].reply, nil, closeTimeout)
	return err
}
