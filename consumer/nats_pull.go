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
	// smallPull is how many bytes a pull may ask for without reserving memory. An idle source thus
	// holds none, and a busy one goes on even if blocked pipelines hold it all.
	smallPull = 64 << 10
	// largestPull bounds the pull for a single large message.
	largestPull = 2 * maxRecordBytes
	// pullPatience is how long a small pull waits in line while memory is short.
	pullPatience = 500 * time.Millisecond
	// pullGrace is how long after its expiry a pull counts as lost. It also bounds other requests to
	// the server.
	pullGrace = 5 * time.Second
)

// pull is the one request for messages that is outstanding, which bounds what can arrive.
type pull struct {
	// maxMessages and maxBytes are what the pull asked for.
	maxMessages, maxBytes int
	// messages and bytes are what it has delivered, and largest is the size of its largest message.
	messages, bytes, largest int
	// expired says that the pull's time ran out, and outgrown that the next message did not fit in it.
	expired, outgrown bool
}

func (p *pull) done() bool {
	return p.expired || p.outgrown || p.messages >= p.maxMessages || p.bytes >= p.maxBytes
}

func (p *pull) count(size int) {
	p.messages, p.bytes, p.largest = p.messages+1, p.bytes+size, max(p.largest, size)
}

// successor returns how many bytes the next pull needs at least, and how many it could use.
func (p *pull) successor(backlog bool) (least, most int) {
	switch {
	case p.outgrown && p.messages == 0:
		least = 2 * p.maxBytes
	case backlog:
		least = p.largest
	}
	switch {
	case p.outgrown:
		most = 2 * p.maxBytes
	case p.messages >= p.maxMessages:
		most = p.bytes + p.bytes/4
	default:
		most = 2 * p.bytes
	}
	return least, most
}

// replenish sends the next pull if the last is done. Unless mayWait is set, it sends none that must
// wait for memory. A caller may wait only if it holds no messages.
func (s *natsSession) replenish(ctx context.Context, mayWait bool) error {
	if !s.pull.done() {
		return nil
	}
	size, err := s.reservePull(ctx, mayWait)
	if size == 0 {
		return err
	}
	c := &s.consumer.Config
	s.pull = pull{maxMessages: capped(pullMessages, c.MaxRequestBatch), maxBytes: capped(size, c.MaxRequestMaxBytes)}
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, s.pull.maxMessages, s.pull.maxBytes, capped(untilTick(time.Now(), s.expiry()), c.MaxRequestExpires))
	if err := s.conn.PublishRequest(s.apiSubject("MSG.NEXT"), s.replyTo, request); err != nil {
		return s.unreachable(err)
	}
	return nil
}

// reservePull chooses the size of the next pull, and reserves memory for it unless it is small. The size
// is 0 if that takes a wait which is not allowed, or which fails.
func (s *natsSession) reservePull(ctx context.Context, mayWait bool) (size int, err error) {
	s.inbox.Reserve(0)
	backlog := s.pending > 0 && s.pending >= int64(s.pull.messages)
	s.pace.backlog.Store(backlog)
	needed, wanted := s.pull.successor(backlog)
	least := int64(max(needed, smallPull))
	// Two pulls can be in memory: the end of one, and the next.
	most := max(least, min(int64(wanted), s.options.FetchBytes/2, maxFetchBytes))
	if most == smallPull && !backlog {
		return smallPull, nil
	}

	// A pull that may stay unfilled for its whole life leaves more of the pool to others. Each pull takes
	// only half of what is spare, which leaves some for the next source.
	share := int64(optionalShare)
	if !backlog {
		share *= 2
	}
	reserved := min(most, s.memory.spare(share)/2)
	switch {
	case reserved >= least && s.memory.TryAcquire(reserved):
	case least == smallPull && (!backlog || !s.memory.Short()):
		return smallPull, nil
	case !mayWait:
		return 0, nil
	case least == smallPull:
		patience, cancel := context.WithTimeout(ctx, pullPatience)
		defer cancel()
		// If patience ends, nothing is reserved, and the pull is a small one.
		reserved, _ = s.memory.AcquireUpTo(patience, least, least)
	default:
		// The large message counts as lag meanwhile, even if no delivery has announced it.
		s.ledger.setUnread(max(1, s.pending))
		if reserved, err = s.memory.await(ctx, least, least); err != nil {
			return 0, err
		}
	}
	s.inbox.Reserve(reserved)
	return int(max(reserved, least)), nil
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

// status processes a status message, by which the server ends a pull or reports a problem.
func (s *natsSession) status(block []byte) error {
	// A malformed block gives no code, which is an error below.
	header, _ := nats.DecodeHeadersMsg(block)
	switch code, description := header.Get("Status"), header.Get("Description"); {
	case code == "408":
		s.pull.expired, s.pulled = true, true
	case code == "409" && strings.Contains(description, "Exceeds MaxBytes"):
		s.pull.outgrown = true
		if limit := capped(largestPull, s.consumer.Config.MaxRequestMaxBytes); s.pull.messages == 0 && s.pull.maxBytes >= limit {
			return haltError{fmt.Errorf("the next message of %s is larger than the %d bytes that a pull may carry; raise the consumer's max_bytes, or delete the message", s.name(), limit)}
		}
	// The pull's last message has already been counted.
	case code == "409" && strings.Contains(description, "Batch Completed"):
	default:
		return fmt.Errorf("lost the consumer on %s: status %s %s", s.name(), code, description)
	}
	return nil
}
