package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/base/retry"
)

// edit passes the group's entries to change, and commits the entries that change returns. It fails if
// the offsets moved in between. Kafka refuses the commit while the group has members.
func edit(ctx context.Context, o Options, change func(*journal, entries) (entries, error)) error {
	j, err := openJournal(o.Kafka)
	if err != nil {
		return err
	}
	defer j.close()
	all, err := j.readWithRetry(ctx)
	if err != nil {
		return err
	}
	for _, e := range all {
		if e.Version > entryVersion {
			return j.notOurs(e)
		}
	}
	changed, err := change(j, maps.Clone(all))
	if err != nil || len(changed) == 0 {
		return err
	}
	if again, err := j.read(ctx); err != nil {
		return err
	} else if !maps.EqualFunc(all, again, func(a, b entry) bool { return a.metadata() == b.metadata() }) {
		return fmt.Errorf("the offsets of Kafka group %q are moving; stop every instance first", o.Kafka.Group)
	}
	return j.writeFromOutside(ctx, changed)
}

// writeFromOutside commits to a group that has no members.
func (j *journal) writeFromOutside(ctx context.Context, es entries) error {
	w, err := j.writer(ctx, "", outsider)
	if err == nil {
		err = w.write(ctx, es)
	}
	if errors.Is(err, kerr.UnknownMemberID) {
		return j.errHasMembers()
	}
	return err
}

func (j *journal) errHasMembers() error {
	return fmt.Errorf("the Kafka group %q has members; stop every instance first, and wait for the session of a killed one to time out", j.options.Group)
}

// readWithRetry reads the entries, and retries for a few seconds. The first group on a Kafka cluster
// has to wait until its coordinator has been set up.
func (j *journal) readWithRetry(ctx context.Context) (entries, error) {
	for pause, began := new(retry.Backoff), time.Now(); ; {
		if all, err := j.read(ctx); err == nil || time.Since(began) > requestTimeout/2 || !retry.Sleep(ctx, pause.Next()) {
			return all, err
		}
	}
}

// Reset moves a stopped pipeline to the start to. It returns the pipeline's progress before the reset,
// and the new positions with their gaps. It fails if a batch may be partly inserted.
func Reset(ctx context.Context, o Options, to consumer.Start) (before, progress checkpoint.Checkpoint, err error) {
	err = edit(ctx, o, func(j *journal, all entries) (_ entries, err error) {
		for p, e := range all {
			if e.Pending != nil && all.finished(e.Pending.Batch) {
				all[p] = e.finish(all.batches())
			}
		}
		if len(all.batches()) > 0 {
			return nil, fmt.Errorf("a batch may be partly in ClickHouse (%s); run an instance until it has finished that, or decide it with `mergesink offsets settle`",
				strings.Join(all.ranges(), ", "))
		}
		before = all.progress(o.Batcher.Pipeline)
		if progress, err = j.locate(ctx, nil, before.Positions, to); err != nil {
			return nil, err
		}
		progress.Pipeline = before.Pipeline
		return all.after(progress), nil
	})
	return before, progress, err
}

// Settle applies an operator's decision to a stopped pipeline's pending batches, and returns their
// ranges of offsets. If inserted is set, the offsets move past the batches. Otherwise their messages
// are read again as new. Settle does not wait for the last member's lease to end. The operator must do
// that before deciding, since a block can be stored until then.
func Settle(ctx context.Context, o Options, inserted bool) (ranges []string, err error) {
	err = edit(ctx, o, func(_ *journal, all entries) (entries, error) {
		doubtful, settled := entries{}, entries{}
		for p, e := range all {
			switch {
			case e.Pending == nil:
			case all.finished(e.Pending.Batch):
				settled[p] = e.finish(nil)
			case inserted:
				doubtful[p], settled[p] = e, e.finish(nil)
			default:
				doubtful[p], e.Pending = e, nil
				settled[p] = e
			}
		}
		ranges = doubtful.ranges()
		return settled, nil
	})
	return ranges, err
}
