package consumer

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"
)

// plainBacklog queues the messages of plain (non-JetStream) subjects, up to a limit in bytes. The
// client library offers such a limit only with one queue for each subject, which would lose the order
// among subjects.
type plainBacklog struct {
	limit  int
	filled signal
	log    *slog.Logger

	// dropped counts the messages that were dropped and have not been reported yet.
	dropped atomic.Int64

	// mu guards messages and bytes.
	mu       sync.Mutex
	messages []*nats.Msg
	// bytes is the size of the queued messages, and of those that were taken but not yet released.
	bytes int
}

// fill moves arrivals into the backlog until ctx ends, and then moves those that are still in the
// channel.
func (b *plainBacklog) fill(ctx context.Context, arrivals <-chan *nats.Msg) {
	for {
		select {
		case m := <-arrivals:
			b.add(m)
		case <-ctx.Done():
			for range len(arrivals) {
				b.add(<-arrivals)
			}
			return
		}
	}
}

// add queues m, or drops it if the backlog is full. An empty backlog accepts a message of any size.
func (b *plainBacklog) add(m *nats.Msg) {
	b.mu.Lock()
	defer b.mu.Unlock()
	size := m.Size() + plainOverhead
	if b.bytes > 0 && b.bytes+size > b.limit {
		// The first drop is logged here, because the count is reported only when the handler is free again.
		dropped := b.dropped.Add(1)
		if dropped == 1 {
			b.log.Warn("the backlog of plain subjects is full, so messages are being dropped", "bytes", b.bytes)
		}
		return
	}
	b.messages, b.bytes = append(b.messages, m), b.bytes+size
	b.filled.raise()
}

// take removes and returns all queued messages. They count against the limit until they are released.
func (b *plainBacklog) take() (messages []*nats.Msg) {
	b.mu.Lock()
	defer b.mu.Unlock()
	messages, b.messages = b.messages, nil
	return messages
}

// release frees messages that take returned, and makes their bytes available again.
func (b *plainBacklog) release(messages []*nats.Msg) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, m := range messages {
		b.bytes -= m.Size() + plainOverhead
	}
	clear(messages)
}
