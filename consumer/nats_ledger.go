package consumer

import (
	"sync"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// natsLedger counts the messages between the committed position and the stream's end.
// Subtracting sequences would not do: filters and deletions leave holes among them.
type natsLedger struct {
	stream string
	// changed is raised at each commit, so that the session sends its acknowledgements.
	changed signal

	// mu guards the fields below it.
	mu        sync.Mutex
	committed checkpoint.Position
	// unread counts the messages in the stream that have not been handed over.
	unread int64
	// handed lists, in order, the batches that were handed over and are not yet committed.
	handed []handedBatch

	// times dates the messages by their count in this run, not by their sequences.
	times timeline
	// done counts the messages that this run has committed, and read those that it has handed over.
	done, read int64
}

// handedBatch is the position after an uncommitted batch, and the ledger's read count at that
// position.
type handedBatch struct {
	after checkpoint.Position
	read  int64
}

func newNATSLedger(stream string) *natsLedger {
	return &natsLedger{stream: stream, changed: newSignal()}
}

// handing counts a batch that is about to be handed over.
func (l *natsLedger) handing(b *Batch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if b.Position != l.committed {
		n := int64(len(b.Messages))
		l.read, l.unread = l.read+n, max(0, l.unread-n)
		l.handed = append(l.handed, handedBatch{b.Position, l.read})
		l.times.hand(b, l.read, time.Now())
	}
	if len(b.Messages) > 0 {
		l.times.observeEnd(l.done, l.read+l.unread, time.Now())
	}
}

func (l *natsLedger) commit(positions []checkpoint.Position) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range positions {
		if p.Source != l.stream {
			continue
		}
		l.committed = p
		for i := len(l.handed) - 1; i >= 0; i-- {
			if l.handed[i].after == p {
				l.done, l.handed = l.handed[i].read, l.handed[i+1:]
				l.times.commit(l.done)
				break
			}
		}
		l.changed.raise()
	}
}

func (l *natsLedger) position() checkpoint.Position {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.committed
}

func (l *natsLedger) setUnread(messages int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.unread = messages
	l.times.observeEnd(l.done, l.read+l.unread, time.Now())
}

func (l *natsLedger) lag() Lag {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.times.date(Lag{Source: l.stream, Messages: l.read + l.unread - l.done}, l.done, time.Now())
}
