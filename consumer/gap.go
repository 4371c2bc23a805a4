package consumer

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// noEpoch is the leader epoch of a position that has no epoch, or whose epoch is not known.
const noEpoch = -1

// loss is a break in a partition's log: what is gone, and where reading can go on.
type loss struct {
	gap    checkpoint.Gap
	resume checkpoint.Position
	// mark, if not nil, is a batch to hand over before halting. It stores the loss in the position,
	// because the log may grow again and hide the loss from the next start.
	mark *Batch
}

// newLoss returns the loss of the offsets [from, to) in at's partition, after which reading can
// continue at the offset resume.
func newLoss(at checkpoint.Position, from, to, resume int64, reason string) loss {
	at = checkpoint.Position{Source: at.Source, Partition: at.Partition, Identity: at.Identity, Next: resume, Epoch: noEpoch}
	gap := checkpoint.Gap{Source: at.Source, Partition: at.Partition, From: from, To: to, Reason: reason, Time: time.Now().UTC()}
	return loss{gap: gap, resume: at}
}

// removedUnread returns the loss of the unread messages from at up to first, where the log now begins.
// For the error text, units is "offsets" or "sequences", and by says what removed the messages.
func removedUnread(at checkpoint.Position, first int64, units, by string) loss {
	return newLoss(at, at.Next, first, first, fmt.Sprintf("%s %d to %d were removed by %s before they were read", units, at.Next, first-1, by))
}

// truncated returns the loss of the messages from end up to at, which were read but which the broker
// no longer has.
func truncated(at checkpoint.Position, end int64, units string) loss {
	l := newLoss(at, end, at.Next, end, fmt.Sprintf("the log was truncated: %s %d to %d were read, but the broker has since lost them", units, end, at.Next-1))
	if at.Truncated != at.Next-end {
		at.Truncated = at.Next - end
		l.mark = &Batch{Position: at, Urgent: true}
	}
	return l
}

// recreated returns the loss of a whole log that was deleted and created again. The end of the old log
// is unknown, so the gap's range is empty.
func recreated(at checkpoint.Position, identity string, first int64, units string) loss {
	l := newLoss(at, at.Next, at.Next, first, fmt.Sprintf("it was deleted and recreated (it was %s and is now %s), so any old %s from %d on are lost",
		at.Identity, identity, units, at.Next))
	l.resume.Identity = identity
	return l
}

// reportOrHalt returns the batch that reports the loss if goOn is set. Otherwise it returns the error
// that halts the source, which begins with where.
func (l loss) reportOrHalt(where string, goOn bool, log *slog.Logger) (*Batch, error) {
	if !goOn {
		return nil, fmt.Errorf("%s %w: %s; set on_gap: continue to record the gap and go on from %d, or stop the service and choose a place with `mergesink offsets reset`; both keep the tables",
			where, ErrGap, l.gap.Reason, l.resume.Next)
	}
	log.Warn("going on after a gap", "source", l.gap.Source, "partition", l.gap.Partition, "reason", l.gap.Reason)
	return &Batch{Position: l.resume, Gap: &l.gap}, nil
}
