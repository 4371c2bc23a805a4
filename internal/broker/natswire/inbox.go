package natswire

import (
	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/base/budget"
)

// The library puts the messages that it parses in a channel, and drops those that do not fit. The tap
// empties the channel before each read.
const (
	// blindArrivals is more messages than blindReadBytes can hold.
	blindArrivals = 1 << 14
	// spareArrivals serves while the tap sees frames. The channel is then used only if the tap goes blind.
	spareArrivals = 64
)

// Inbox holds the messages of some subscriptions, in their order of arrival. One goroutine reads it:
// it waits for Ready, calls Take, calls Next until that fails, and calls Release when it likes.
type Inbox struct {
	queue
	tap           *Tap
	subscriptions []*nats.Subscription
	// overflowed is how many of the messages that the library dropped have been reported.
	overflowed int64
	// arrivals holds the messages that the library has parsed. All subjects share it, which keeps
	// their messages in order.
	arrivals chan *nats.Msg
	// header is collect's scratch space, which the queue's lock guards.
	header []byte
}

// Subscribe returns an inbox for subjects, on the client that the tap is installed on. The inbox counts
// its memory in pool. It must be closed before the next call.
func (t *Tap) Subscribe(conn *nats.Conn, subjects []string, pool *budget.Pool, limits Limits) (*Inbox, error) {
	capacity := spareArrivals
	if t.blind.Load() {
		capacity = blindArrivals
	}
	in := &Inbox{queue: queue{limits: limits, pool: pool, ready: make(chan struct{}, 1)}, tap: t, arrivals: make(chan *nats.Msg, capacity)}
	t.divert(subjects, in)
	for _, subject := range subjects {
		subscription, err := conn.ChanSubscribe(subject, in.arrivals)
		if err != nil {
			in.Close()
			return nil, err
		}
		in.subscriptions = append(in.subscriptions, subscription)
	}
	return in, nil
}

// collect queues the messages that the library has parsed.
func (in *Inbox) collect() {
	in.beginPuts()
	defer in.endPuts()
	for range len(in.arrivals) {
		m := <-in.arrivals
		in.header = appendBlock(in.header[:0], m.Header)
		in.put(&Message{Subject: alias.Bytes(m.Subject), Reply: alias.Bytes(m.Reply), Header: in.header, Data: m.Data, Size: m.Size()})
	}
}

// Dropped returns how many messages did not fit since its last call.
func (in *Inbox) Dropped() int64 {
	var overflowed int64
	for _, subscription := range in.subscriptions {
		// The count is unknown once the connection is closed.
		if n, err := subscription.Dropped(); err == nil {
			overflowed += int64(n)
		}
	}
	fresh := max(0, overflowed-in.overflowed)
	in.overflowed += fresh
	return in.takeDropped() + fresh
}

// Stop makes the inbox ignore further messages. Those that have arrived can still be taken.
func (in *Inbox) Stop() {
	in.collect()
	in.stop()
}

// Close ends the subscriptions, and the life of all messages.
func (in *Inbox) Close() {
	in.Stop()
	in.tap.divert(nil, nil)
	for _, subscription := range in.subscriptions {
		// Unsubscribe fails only if the connection is gone.
		_ = subscription.Unsubscribe()
	}
	in.discard()
}
