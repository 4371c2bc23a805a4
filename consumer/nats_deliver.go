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

// delivery is a message with what its reply subject says of it.
type delivery struct {
	message  *nats.Msg // Nil once it has been handed over.
	reply    string
	sequence int64 // In the stream.
	number   int64 // Among the consumer's deliveries.
	time     int64 // Nanoseconds.
	pending  int64 // Matching messages after it.
}

// parseDelivery reads $JS.ACK.[domain.account.]stream.consumer.count.sequence.number.time.pending[.more].
func parseDelivery(m *nats.Msg) (d delivery, ok bool) {
	const shortForm, longForm = 9, 11
	skip := shortForm - 4
	if strings.Count(m.Reply, ".")+1 >= longForm {
		skip = longForm - 4
	}
	var fields [4]int64
	// One pass, without strings.Cut and strconv, since this runs for every message.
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
	// At half the limit, the commit overlaps with the deliveries of the other half.
	if s.acked() && 2*len(s.owed) >= capped(maxOwed, s.consumer.Config.MaxAckPending) {
		s.batch.Urgent = true
	}
	s.handled.Store(s.received)
	s.ledger.setUnread(s.deliveries[len(s.deliveries)-1].pending + int64(len(s.batch.Messages)))
	if err := s.flush(); err != nil {
		return err
	}
	return s.acknowledge(s.committedDeliveries())
}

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
			Time: d.time / int64(time.Millisecond), Subject: m.Subject, headers: s.encodeHeaders(m.Header)})
	}
	if !s.acked() {
		return nil
	}
	return s.owe(d)
}

// owe notes that d is to be acknowledged once it is committed.
func (s *natsSession) owe(d delivery) error {
	d.message = nil
	if d.sequence > s.highest {
		s.highest, s.owed = d.sequence, append(s.owed, d)
		return nil
	}
	if len(s.owed) == 0 || d.sequence < s.owed[0].sequence {
		return s.acknowledge([]delivery{d}) // The first acknowledgement came too late, or not at all.
	}
	s.batch.Urgent = true // Repeats come before new messages, and only a commit stops them.
	return nil
}

func (s *natsSession) encodeHeaders(header nats.Header) []byte {
	start := len(s.headers)
	s.headers = appendNATSHeaders(s.headers, header)
	return s.headers[start:]
}

func appendNATSHeaders(dst []byte, header nats.Header) []byte {
	if len(header) == 0 {
		return dst
	}
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			dst = appendHeader(dst, name, value)
		}
	}
	return dst
}

// flush hands over the batch, if it says anything new.
func (s *natsSession) flush() (err error) {
	if s.batch.Position != s.at || s.batch.Urgent {
		err = s.hand(&s.batch)
	}
	clear(s.batch.Messages)
	s.batch, s.headers = Batch{Messages: s.batch.Messages[:0], Position: s.at}, s.headers[:0]
	return err
}
