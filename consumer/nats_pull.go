package consumer

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// pullMessages is how many messages a pull asks for. It is several batches, so that the server
	// keeps sending while the handler works.
	pullMessages = 8 * batchMessages
	// pullSlack is added to the server's largest payload, so that a pull also has room for that
	// message's subjects.
	pullSlack = 16 << 10
	// pullGrace is how long after its expiry a pull counts as lost. It also bounds other requests to
	// the server.
	pullGrace = 5 * time.Second
	// linger is how long a small batch waits for more messages. This adds a little latency, but a
	// steady flow does not cost a call of the handler for each message.
	linger = 2 * time.Millisecond
)

// pull is the one request for messages that is outstanding, which bounds what can arrive.
type pull struct {
	// messages and bytes are how much the server may still send for this pull.
	messages, bytes int
	// served is set once the pull has delivered a message.
	served  bool
	expired bool
	// limit is how many bytes each pull asks for.
	limit int
}

func (p *pull) done() bool { return p.messages <= 0 || p.bytes <= 0 }

// read hands deliveries over until something goes wrong.
func (s *natsSession) read(ctx context.Context) error {
	s.batch.Position = s.at
	s.pull.limit = int(max(min(s.options.FetchBytes/2, maxFetchBytes), s.conn.MaxPayload()+pullSlack))
	silence := time.NewTimer(0)
	defer silence.Stop()
	for {
		if err := s.replenish(); err != nil {
			return err
		}
		silence.Reset(s.pullWait + pullGrace)
		var err error
		select {
		case m := <-s.arrivals:
			err = s.receive(ctx, m)
		case <-s.ledger.changed:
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

// replenish sends the next pull if the last is done.
func (s *natsSession) replenish() error {
	if !s.pull.done() {
		return nil
	}
	c := &s.consumer.Config
	s.pull = pull{messages: capped(pullMessages, c.MaxRequestBatch), bytes: capped(s.pull.limit, c.MaxRequestMaxBytes), limit: s.pull.limit}
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, s.pull.messages, s.pull.bytes, capped(s.expiry(), c.MaxRequestExpires))
	if err := s.conn.PublishRequest(s.apiSubject("MSG.NEXT"), s.inbox, request); err != nil {
		return s.unreachable(err)
	}
	return nil
}

// expiry returns how long the server should keep a pull open.
func (s *natsSession) expiry() time.Duration {
	if s.filtered() && !s.acked() {
		return min(s.pullWait, filteredPullWait)
	}
	return s.pullWait
}

// capped returns the lower of value and limit. A limit of zero or less means no limit.
func capped[T int | time.Duration](value, limit T) T {
	if limit > 0 {
		return min(value, limit)
	}
	return value
}

// receive handles m and whatever has arrived behind it.
func (s *natsSession) receive(ctx context.Context, m *nats.Msg) error {
	broken := s.gather(m)
	expired := s.pull.expired
	if broken == nil && !expired {
		broken = s.replenish()
	}
	// The deliveries that were gathered before a failure are valid, and are handed over.
	err := s.deliver(ctx)
	clear(s.deliveries)
	s.deliveries = s.deliveries[:0]
	switch {
	case err != nil:
		return err
	case broken == nil && expired:
		return s.checkIdleStream(ctx)
	}
	return broken
}

// gather collects up to a batch of deliveries, stopping at the end of the pull.
func (s *natsSession) gather(m *nats.Msg) error {
	for lingered := false; ; m = <-s.arrivals {
		if err := s.admit(m); err != nil || s.pull.done() || len(s.deliveries) == batchMessages {
			return err
		}
		if len(s.arrivals) == 0 && !lingered && len(s.deliveries) > 0 {
			lingered = true
			time.Sleep(linger)
		}
		if len(s.arrivals) == 0 {
			return nil
		}
	}
}

// admit counts m against the pull, and checks that no delivery before it is missing.
func (s *natsSession) admit(m *nats.Msg) error {
	if m.Reply == "" {
		return s.status(m.Header.Get("Status"), m.Header.Get("Description"))
	}
	d, ok := parseDelivery(m)
	if !ok {
		return fmt.Errorf("a message from %s has no sequence in its reply subject %q", s.name(), m.Reply)
	}
	if d.number != s.received+1 {
		return s.errMissedDelivery()
	}
	s.received, s.deliveries, s.pulled = d.number, append(s.deliveries, d), true
	s.pull.messages, s.pull.bytes, s.pull.served = s.pull.messages-1, s.pull.bytes-m.Size(), true
	return nil
}

// status processes a status message, by which the server ends a pull or reports a problem.
func (s *natsSession) status(code, description string) error {
	switch {
	case code == "408":
		s.pull.messages, s.pull.expired, s.pulled = 0, true, true
	case code == "409" && strings.Contains(description, "Exceeds MaxBytes"):
		s.pull.messages = 0
		if !s.pull.served {
			return s.raiseLimit()
		}
	// admit has already counted the pull's last message.
	case code == "409" && strings.Contains(description, "Batch Completed"):
	default:
		return fmt.Errorf("lost the consumer on %s: status %s %s", s.name(), code, description)
	}
	return nil
}

// raiseLimit doubles the size of a pull after the next message did not fit. Such a message was stored
// when the server allowed larger payloads.
func (s *natsSession) raiseLimit() error {
	if limit := capped(2*maxRecordBytes, s.consumer.Config.MaxRequestMaxBytes); s.pull.limit >= limit {
		return haltError{fmt.Errorf("the next message of %s is larger than the %d bytes that a pull may carry; raise the consumer's max_bytes, or delete the message", s.name(), limit)}
	}
	s.pull.limit *= 2
	return nil
}
