package consumer

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// noEpoch is a position's epoch where there is none, or it is not known.
const noEpoch = -1

// loss is a break in a partition's log: what is gone, and where reading can go on.
type loss struct {
	gap    checkpoint.Gap
	resume checkpoint.Position
	mark   *Batch // To hand over before halting, if a later start might not find the loss again.
}

func newLoss(at checkpoint.Position, from, to, resume int64, reason string) loss {
	at = checkpoint.Position{Source: at.Source, Partition: at.Partition, Identity: at.Identity, Next: resume, Epoch: noEpoch}
	gap := checkpoint.Gap{Source: at.Source, Partition: at.Partition, From: from, To: to, Reason: reason, Time: time.Now().UTC()}
	return loss{gap: gap, resume: at}
}

// overtaken is the loss of everything from at up to first. Units are "offsets" or "sequences".
func overtaken(at checkpoint.Position, first int64, units, by string) loss {
	return newLoss(at, at.Next, first, first, fmt.Sprintf("%s %d to %d were removed by %s before they were read", units, at.Next, first-1, by))
}

// truncated is the loss of the log's tail from end on, which had already been read.
func truncated(at checkpoint.Position, end int64, units string) loss {
	l := newLoss(at, end, at.Next, end, fmt.Sprintf("the log was truncated: %s %d to %d were read, but the broker has since lost them", units, end, at.Next-1))
	if at.Truncated != at.Next-end {
		at.Truncated = at.Next - end
		l.mark = &Batch{Position: at, Urgent: true}
	}
	return l
}

// recreated is the loss of a whole log. Nobody knows where it ended, so the range is empty.
func recreated(at checkpoint.Position, identity string, first int64, units string) loss {
	l := newLoss(at, at.Next, at.Next, first, fmt.Sprintf("it was deleted and recreated (it was %s and is now %s), so any old %s from %d on are lost",
		at.Identity, identity, units, at.Next))
	l.resume.Identity = identity
	return l
}

// settle returns the batch that reports the loss if the source may go on, else the error to halt with.
func (l loss) settle(where string, goOn bool, log *slog.Logger) (*Batch, error) {
	if !goOn {
		return nil, fmt.Errorf("%s %w: %s; set on_gap: continue to record the gap and go on from %d, or stop the service and choose a place with `mergesink offsets reset`; both keep the tables",
			where, ErrGap, l.gap.Reason, l.resume.Next)
	}
	log.Warn("going on after a gap", "source", l.gap.Source, "partition", l.gap.Partition, "reason", l.gap.Reason)
	return &Batch{Position: l.resume, Gap: &l.gap}, nil
}
