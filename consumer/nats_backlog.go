package consumer

import (
	"context"
	"log/slog"
	"sync"

	"github.com/nats-io/nats.go"
)

// plainBacklog holds the messages of plain subjects within a limit in bytes. The client has such
// a limit only for a queue of one subject's own, which would lose the order among subjects.
type plainBacklog struct {
	limit  int
	filled signal
	log    *slog.Logger

	mu       sync.Mutex
	messages []*nats.Msg
	bytes    int // Of those, and of the ones taken but not released.
	dropped  int64
}

// fill moves arrivals into the backlog, up to those that are there when ctx ends.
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

// add lets a message of any size into an empty backlog.
func (b *plainBacklog) add(m *nats.Msg) {
	b.mu.Lock()
	defer b.mu.Unlock()
	size := m.Size() + plainOverhead
	if b.bytes > 0 && b.bytes+size > b.limit {
		b.dropped++
		if b.dropped == 1 { // The count is reported only once the handler moves again.
			b.log.Warn("the backlog of plain subjects is full, so messages are being dropped", "bytes", b.bytes)
		}
		return
	}
	b.messages, b.bytes = append(b.messages, m), b.bytes+size
	b.filled.raise()
}

func (b *plainBacklog) take() (messages []*nats.Msg) {
	b.mu.Lock()
	defer b.mu.Unlock()
	messages, b.messages = b.messages, nil
	return messages
}

// release frees messages that were taken, and their room.
func (b *plainBacklog) release(messages []*nats.Msg) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, m := range messages {
		b.bytes -= m.Size() + plainOverhead
	}
	clear(messages)
}

func (b *plainBacklog) drop(messages int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.dropped += messages
}

func (b *plainBacklog) takeDropped() (messages int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	messages, b.dropped = b.dropped, 0
	return messages
}
