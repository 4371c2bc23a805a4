package consumer

import (
	"context"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// delivery is a JetStream message together with the metadata in its reply subject.
type delivery struct {
	// message is nil in a delivery that only awaits its acknowledgement.
	message *nats.Msg
	reply   string
	// sequence is the message's place in the stream.
	sequence int64
	// number counts the consumer's deliveries, repeats included.
	number int64
	// time is when the message was stored, in nanoseconds since 1970.
	time int64
	// pending is how many messages that match the consumer's subjects follow this one.
	pending int64
}

// parseDelivery reads $JS.ACK.[domain.account.]stream.consumer.count.sequence.number.time.pending[.more].
func parseDelivery(m *nats.Msg) (d delivery, ok bool) {
	const shortForm, longForm = 9, 11
	skip := shortForm - 4
	if strings.Count(m.Reply, ".")+1 >= longForm {
		skip = longForm - 4
	}
	var fields [4]int64
	// This runs for every message, so it parses in one pass, without strings.Cut and strconv.
	token, digits := -skip, 0
	for i := 0; i < len(m.Reply) && token < len(fields); i++ {
		switch c := m.Reply[i]; {
		case token < 0 && c != '.':
		case c == '.' && (token < 0 || digits > 0):
			token, digits = token+1, 0
		case c-'0' <= 9 && fields[token] < math.MaxInt64/10:
			fields[token], digits = fields[token]*10+int64(c-'0'), digits+1
		default:
			return d, false
		}
	}
	if token < len(fields) && (token < len(fields)-1 || digits == 0) {
		return d, false
	}
	return delivery{m, m.Reply, fields[0], fields[1], fields[2], fields[3]}, true
}

// deliver hands over the new messages among the gathered deliveries.
func (s *natsSession) deliver(ctx context.Context) error {
	if len(s.deliveries) == 0 {
		return nil
	}
	if s.skipsSequences() && !s.sharedQueue() {
		if err := s.reload(ctx); err != nil {
			return err
		}
	}
	size := 0
	for _, d := range s.deliveries {
		size += len(d.message.Data)
		if size > batchBytes {
			if err := s.flush(); err != nil {
				return err
			}
			size = len(d.message.Data)
		}
		if err := s.add(ctx, d); err != nil {
			return err
		}
	}
	// Asking for a commit at half the limit of unacknowledged messages lets the commit run while the
	// other half is delivered.
	if s.acked() && 2*len(s.unacked) >= capped(maxUnacked, s.consumer.Config.MaxAckPending) {
		s.batch.Urgent = true
	}
	s.handled.Store(s.received)
	s.ledger.setUnread(s.deliveries[len(s.deliveries)-1].pending + int64(len(s.batch.Messages)))
	if err := s.flush(); err != nil {
		return err
	}
	return s.acknowledge(s.committedDeliveries())
}

// skipsSequences reports whether the gathered deliveries leave out a sequence after the position.
func (s *natsSession) skipsSequences() bool {
	next := s.at.Next
	for _, d := range s.deliveries {
		if d.sequence > next {
			return true
		}
		next = max(next, d.sequence+1)
	}
	return false
}

// add puts d in the batch, unless it has been handed over before.
func (s *natsSession) add(ctx context.Context, d delivery) error {
	if d.sequence > s.batch.Position.Next {
		if err := s.passOver(ctx, d.sequence); err != nil {
			return err
		}
	}
	if m := d.message; d.sequence >= s.batch.Position.Next {
		s.batch.Position.Next, s.batch.Position.Stamp = d.sequence+1, max(s.batch.Position.Stamp, d.time)
		s.batch.Messages = append(s.batch.Messages, Message{Value: m.Data, Offset: d.sequence,
			Time: d.time / int64(time.Millisecond), Subject: m.Subject, headers: s.headers.add(m.Header)})
	}
	if !s.acked() {
		return nil
	}
	return s.deferAck(d)
}

// deferAck notes that d is to be acknowledged once it is committed. A repeat of a message that is
// already committed is acknowledged at once.
func (s *natsSession) deferAck(d delivery) error {
	d.message = nil
	if d.sequence > s.highest {
		s.highest, s.unacked = d.sequence, append(s.unacked, d)
		return nil
	}
	if len(s.unacked) == 0 || d.sequence < s.unacked[0].sequence {
		// The first acknowledgement reached the server too late, or not at all.
		return s.acknowledge([]delivery{d})
	}
	// The server sends repeats before new messages, and only a commit and its acknowledgements stop
	// them.
	s.batch.Urgent = true
	return nil
}

// headerBuffer holds the encoded headers of one batch's messages.
type headerBuffer []byte

// add appends a message's headers, sorted by name, and returns their encoding for Message.headers.
func (b *headerBuffer) add(header nats.Header) []byte {
	start := len(*b)
	if len(header) > 0 {
		for _, name := range slices.Sorted(maps.Keys(header)) {
			for _, value := range header[name] {
				*b = appendHeader(*b, name, value)
			}
		}
	}
	return (*b)[start:]
}

// flush hands over the batch if its position has moved or it is urgent, and then empties it.
func (s *natsSession) flush() (err error) {
	if s.batch.Position != s.at || s.batch.Urgent {
		err = s.hand(&s.batch)
	}
	clear(s.batch.Messages)
	s.batch, s.headers = Batch{Messages: s.batch.Messages[:0], Position: s.at}, s.headers[:0]
	return err
}
