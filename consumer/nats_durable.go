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
	// durableAckWait is the AckWait of a durable consumer that the source creates. It is longer than
	// any healthy commit takes.
	durableAckWait = 5 * time.Minute
	// maxUnacked is the MaxAckPending of such a consumer. It is high enough that commits stay large.
	// Each unacknowledged message costs about 100 bytes.
	maxUnacked = 1 << 16

	// holderSuffix ends the name of the holder: a temporary consumer that keeps an interest stream
	// from dropping its messages while the durable is recreated.
	holderSuffix = "_rewinding"
)

// findConsumer returns the state of the named consumer, or nil if it does not exist.
func (s *natsSession) findConsumer(ctx context.Context, name string) (*jetstream.ConsumerInfo, error) {
	consumer, err := s.consumerState(ctx, name)
	switch {
	case errors.Is(err, jetstream.ErrConsumerNotFound):
		return nil, nil
	case errors.Is(err, jetstream.ErrNotPullConsumer):
		return nil, s.refuseDurable("is a push consumer")
	}
	return consumer, err
}

// createConsumer creates a consumer on the stream. Its error halts the source only if the stream is a
// work queue whose subjects belong to another consumer.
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
		return nil, haltError{err}
	}
	return nil, err
}

// These are the server's codes for a work queue whose subjects have a consumer already.
const queueHasReader, subjectHasReader jetstream.ErrorCode = 10099, 10100

// hasOtherConsumer reports whether the stream is known to have a consumer besides the source's
// durable. In a cluster, the durable itself can cause a refusal, just after it was deleted or while a
// failover hides it. Such a refusal goes away by itself.
func (s *natsSession) hasOtherConsumer(ctx context.Context) (found bool) {
	for name := range s.stream.ConsumerNames(ctx).Name() {
		found = found || name != s.options.Durable
	}
	return found
}

// filter returns config with the source's subjects. A single subject goes in FilterSubject, which more
// servers and permissions support than FilterSubjects.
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
		return nil, haltError{fmt.Errorf("%s is a work queue, where passing over a message deletes it; set start: earliest", s.name())}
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

// createDurable creates the source's durable consumer. If there is a holder, a rewind was interrupted,
// and the durable takes the holder's configuration.
func (s *natsSession) createDurable(ctx context.Context, holder *jetstream.ConsumerInfo) (*jetstream.ConsumerInfo, error) {
	if holder != nil {
		return s.createConsumer(ctx, fromTheStart(holder.Config, s.options.Durable))
	}
	// An interest stream has dropped whatever arrived while the source had no consumer.
	if s.started && s.info.Config.Retention == jetstream.InterestPolicy {
		if err := s.loseHead(s.first()); err != nil {
			return nil, err
		}
	}
	config := jetstream.ConsumerConfig{Durable: s.options.Durable, AckWait: durableAckWait,
		MaxAckPending: capped(maxUnacked, s.info.Config.ConsumerLimits.MaxAckPending)}
	return s.createConsumer(ctx, s.filter(config))
}

// fromTheStart returns config under another name, set to deliver from the stream's first message.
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
		return s.refuseDurable("does not wait for acknowledgements")
	case c.MaxDeliver > 0:
		return s.refuseDurable(fmt.Sprintf("gives up on a message after %d deliveries", c.MaxDeliver))
	case c.HeadersOnly:
		return s.refuseDurable("delivers only headers")
	case len(c.PriorityGroups) > 0:
		return s.refuseDurable("has priority groups")
	case !slices.Equal(s.selection(theirs), s.selection(s.options.Subjects)):
		return s.refuseDurable(fmt.Sprintf("reads the subjects %q, not %q", s.selection(theirs), s.selection(s.options.Subjects)))
	}
	return nil
}

// selection returns a filter in a canonical form: sorted, or ">" if it selects the whole stream.
func (s *natsSession) selection(subjects []string) []string {
	if len(subjects) == 0 || !s.derived() && len(uncovered(s.info.Config.Subjects, subjects)) == 0 {
		return []string{">"}
	}
	return slices.Sorted(slices.Values(subjects))
}

// refuseDurable returns the error that halts the source because its durable consumer is unsuitable.
func (s *natsSession) refuseDurable(why string) error {
	return haltError{fmt.Errorf("consumer %q of %s %s; change that, or set durable to another name", s.options.Durable, s.name(), why)}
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
	// A sequence of 0 resets the consumer to its first unacknowledged message.
	var to uint64
	if ahead {
		to = uint64(s.at.Next)
	}
	reset, err := s.stream.ResetConsumerToSequence(ctx, durable.Name, to)
	if err != nil {
		return nil, fmt.Errorf("cannot rewind consumer %q of %s: %w", durable.Name, s.name(), err)
	}
	return reset.ConsumerInfo, nil
}

// recreateDurable rewinds the durable by deleting and creating it, where the server cannot reset it. A
// work queue keeps its messages without a consumer. An interest stream would drop them, so a second
// consumer holds them meanwhile.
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

// unackedMessage is a delivery that awaits its acknowledgement, which goes to the subject reply.
type unackedMessage struct {
	sequence int64
	reply    string
}

// committedDeliveries removes the committed deliveries from s.unacked, and returns them.
func (s *natsSource) committedDeliveries() []unackedMessage {
	committed, n := s.ledger.position(), 0
	for committed.Identity == s.at.Identity && n < len(s.unacked) && s.unacked[n].sequence < committed.Next {
		n++
	}
	due := s.unacked[:n]
	s.unacked = s.unacked[n:]
	return due
}

// acknowledge sends an acknowledgement for each delivery, without waiting for the server.
func (s *natsSource) acknowledge(due []unackedMessage) error {
	for _, d := range due {
		if err := s.conn.Publish(d.reply, nil); err != nil {
			return fmt.Errorf("cannot acknowledge to NATS %s: %w", s.address, err)
		}
	}
	return nil
}

// acknowledgeLast acknowledges the committed deliveries before the connection closes. It waits for the
// server to confirm the last acknowledgement, which implies the earlier ones.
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
