//go:build real

package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// witness is a service that lives through unclean elections, with a model of what it must hold.
// The model knows no epochs: it finds where two logs part by the IDs of their messages.
type witness struct {
	*site
	onGap  string
	pauses bool // pauses says that the service is stopped across elections.
	topics map[string]history
}

// history is what a witness must have made of a topic with one partition.
type history struct {
	log    []message // The log as it was last read, indexed by offset.
	stored []message // stored holds every message that was read, including those that the log has since lost.
	gaps   []gap
	losses int   // losses counts the times that the log was found to lack what had been read.
	lastID int64 // lastID is the last ID that had been issued when the witness was checked.
}

type witnesses []*witness

// newWitnesses starts a service for each on_gap that keeps running, and one for each that pauses.
func (c *cluster) newWitnesses() (all witnesses) {
	for _, onGap := range []string{"halt", "continue"} {
		for _, pauses := range []bool{false, true} {
			all = append(all, &witness{site: c.newSite("on_gap: " + onGap), onGap: onGap, pauses: pauses, topics: map[string]history{}})
		}
	}
	return all
}

func (all witnesses) stopPausing() {
	for _, w := range all {
		if w.pauses && w.Service != nil {
			w.stop()
		}
	}
}

func (all witnesses) startPausing() {
	for _, w := range all {
		if w.pauses {
			w.start()
		}
	}
}

func (w *witness) String() string {
	return fmt.Sprintf("the service with on_gap: %s (stopped across elections: %t)", w.onGap, w.pauses)
}

func (w *witness) losses() (count int) {
	for _, h := range w.topics {
		count += h.losses
	}
	return count
}

// expect waits until the service has dealt rightly with the leader's log. Messages with IDs up to
// loadEnd were written before the last election, so a running service may have read some of them.
func (w *witness) expect(topic string, log []message, loadEnd int64) {
	w.t.Helper()
	before := w.topics[topic]
	if w.onGap == "halt" && w.pauses {
		// A restart judges the present log anew: the range may have changed, or the messages may be back.
		before.gaps = nil
	}
	halted := w.onGap == "halt" && len(before.gaps) > 0
	eventually(w.t, fmt.Sprintf("%s to deal with %s", w, topic), func(ctx context.Context) error {
		if halted {
			return w.isHalted(ctx, topic, before, "truncated")
		}
		h := before
		if !w.pauses {
			stored, err := w.messages(ctx, topic)
			if err != nil {
				return err
			}
			h = h.withLoad(stored, loadEnd)
		}
		h = h.meet(log, w.onGap)
		w.topics[topic] = h
		if w.onGap == "halt" && len(h.gaps) > 0 {
			return w.isHalted(ctx, topic, h, fmt.Sprintf("offsets %d to %d ", h.gaps[0].from, h.gaps[0].to-1))
		}
		status, err := w.Pipeline(ctx, topic)
		if err == nil && status.State != "running" {
			err = fmt.Errorf("the status is %+v, want it running", status)
		}
		return errors.Join(err, w.holds(ctx, topic, h.stored), w.gapsAre(ctx, topic, h.gaps))
	})
}

func (w *witness) isHalted(ctx context.Context, topic string, h history, cause string) error {
	status, err := w.Pipeline(ctx, topic)
	if err == nil && (status.State != "halted" || !strings.Contains(status.Error, cause)) {
		err = fmt.Errorf("the status is %+v, want a halt that says %q", status, cause)
	}
	return errors.Join(err, w.holds(ctx, topic, h.stored))
}

// withLoad adds what the service read of the load before its leader was killed. Only the service's
// table can say how far it got, but those messages must follow on from the log without a hole.
func (h history) withLoad(stored []message, loadEnd int64) history {
	for _, m := range stored {
		if m.id > h.lastID && m.id <= loadEnd && m.offset == int64(len(h.log)) {
			h.log = append(slices.Clip(h.log), m)
			h.stored = append(slices.Clip(h.stored), m)
		}
	}
	return h
}

// meet returns the history after the service has met a log. What it had read beyond the place where
// the logs part is a gap, and unless that halts it, it reads on from that place.
func (h history) meet(log []message, onGap string) history {
	h.lastID = lastID.Load()
	same := commonPrefix(h.log, log)
	if same < len(h.log) {
		h.losses++
		h.gaps = append(slices.Clip(h.gaps), gap{int64(same), int64(len(h.log))})
		if onGap == "halt" {
			return h
		}
	}
	h.log, h.stored = log, slices.Concat(h.stored, log[same:])
	return h
}
