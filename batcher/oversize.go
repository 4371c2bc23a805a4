package batcher

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/format/decode"
)

// A message that passes a limit is never taken in part. A post is refused with [ErrTooLarge], and
// a source's message goes to the dead letters with all its rows, from where it can be replayed.

// ErrTooLarge says that nothing of a post was added, because it passes a limit on one message.
// Its rows can be sent in several smaller posts.
var ErrTooLarge = errors.New("the events are too many for one request")

// firstUnread returns the reject that stands for the unread rest of a message in the chunk, or nil.
func (w *worker) firstUnread() *decode.Reject {
	if at := slices.IndexFunc(w.rows.Rejects, func(r decode.Reject) bool { return r.Unread }); at >= 0 {
		return &w.rows.Rejects[at]
	}
	return nil
}

// unreadReason explains why the chunk's one message could not be read to its end.
func (w *worker) unreadReason(unread *decode.Reject) error {
	if len(w.rows.Rejects) > decode.MaxRejects {
		return fmt.Errorf("%s (the first of them: %s)", unread.Reason, w.rows.Rejects[0].Reason)
	}
	return errors.New(unread.Reason)
}

// refusesWhole reports whether the chunk is one message whose rows take too much for a table, and
// is to be refused in one piece. Otherwise each of such rows becomes a dead letter, and can be replayed alone.
func (w *worker) refusesWhole() bool {
	const rowsOfAChange = 2 // A message of no more than that cannot be sent in smaller pieces.
	return w.overflow != nil && (w.input.Rows > decode.MaxRejects || w.posted && w.input.Rows > rowsOfAChange)
}

// refuseWhole turns a post away, or makes one dead letter of a source's message.
func (w *worker) refuseWhole(b *consumer.Batch, message int, reason error) error {
	w.outsize = true
	if w.posted {
		return fmt.Errorf("%w, so nothing was added: %w", ErrTooLarge, reason)
	}
	l := letter{Message: b.Messages[message], source: b.Position.Source, partition: b.Position.Partition, replayable: true}
	w.dead.add(l, reason.Error()+"; none of its rows was taken, and this letter holds them all")
	return nil
}
