package cluster

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// unsafeRepeat is the reason why inserting a pending batch again could lose or double events.
type unsafeRepeat struct{ error }

// unsafef returns a halt that wraps an unsafeRepeat.
func unsafef(format string, args ...any) error {
	return halt{unsafeRepeat{fmt.Errorf(format, args...)}}
}

// shownRanges is how many ranges of offsets an error lists, to keep it short. `offsets settle` prints
// them all.
const shownRanges = 4

// adviseSettle adds the batch's offsets and the operator's next step to an [unsafeRepeat]. It returns
// any other error unchanged.
func adviseSettle(err error, covered entries) error {
	why, is := errors.AsType[unsafeRepeat](err)
	if !is {
		return err
	}
	ranges := covered.ranges()
	if len(ranges) > shownRanges {
		ranges = append(ranges[:shownRanges], fmt.Sprintf("and %d more", len(ranges)-shownRanges))
	}
	return haltf("the batch of %s may be partly in ClickHouse, and a replay cannot be shown to be safe: %w. "+
		"To decide by hand, stop every instance and run `mergesink offsets settle --as inserted` or `--as missing`", strings.Join(ranges, ", "), why)
}

// recover finishes the batches that are pending on the term's partitions. It must succeed before the
// term starts a new batch.
func (t *term) recover(all entries) error {
	// A cached reading may be older than the marks in another member's intent.
	for _, g := range t.trackers {
		g.stale = true
	}
	for _, id := range slices.Sorted(maps.Keys(t.own.batches())) {
		began, progress := time.Now(), checkpoint.Checkpoint{Pipeline: t.pipeline()}
		if err := t.complete(id, all); err != nil && !t.finishedMeanwhile(id, err) {
			return err
		}
		for _, e := range t.own.in(id) {
			progress.Move(e.Pending.To)
			if e.Pending.Intent != nil {
				progress.Counts = e.Pending.Intent.Counts
			}
		}
		if err := t.finish(id); err != nil {
			return err
		}
		t.report(progress, time.Since(began))
	}
	return nil
}

// finishedMeanwhile reports whether err, a halt, no longer matters because the owner of another
// partition has finished the batch since the journal was read.
func (t *term) finishedMeanwhile(id string, err error) bool {
	if !halts(err) {
		return false
	}
	all, err := t.writer.read(t.work)
	return err == nil && all.finished(id)
}

// complete makes sure that ClickHouse has all of a pending batch. Unless the batch is known to be
// finished, it replays it whole, including the partitions that other members now own.
func (t *term) complete(id string, all entries) error {
	if all.finished(id) {
		return nil
	}
	covered := all.in(id)
	first := covered.sorted()[0].Pending
	if len(covered) != first.Of || first.Intent == nil {
		return adviseSettle(unsafef("only %d of its %d partitions still record it, so offsets were moved or deleted", len(covered), first.Of), covered)
	}
	t.log.Info("replaying a batch that may be partly inserted", "batch", id, "partitions", len(covered))
	b, err := t.rebuild(t.intake, id, covered)
	if err == nil {
		err = first.Intent.matches(b)
	}
	if err != nil {
		return adviseSettle(err, covered)
	}
	if err := t.insert(t.work, b, first.Intent, covered, true); err != nil {
		return err
	}
	t.view.replays.Add(1)
	return nil
}

// matches returns nil if a rebuilt batch has the intent's counts and digests, and otherwise an error
// that says how it differs.
func (in *intent) matches(b *batch) error {
	const changed = "if the pipeline or its tables were changed, run the old file until the batch is done"
	if b.counts.Consumed != in.Counts.Consumed {
		return unsafef("it had %d events and now has %d, so Kafka has compacted or replaced its messages; or, %s", in.Counts.Consumed, b.counts.Consumed, changed)
	}
	if b.counts != in.Counts {
		return unsafef("%d of its events were applied and %d dead-lettered, and now %d and %d would be; %s",
			in.Counts.Applied, in.Counts.DeadLettered, b.counts.Applied, b.counts.DeadLettered, changed)
	}
	tables := slices.AppendSeq(slices.Collect(maps.Keys(in.Digests)), maps.Keys(b.digests))
	slices.Sort(tables)
	for _, table := range tables {
		if in.Digests[table] != b.digests[table] {
			return unsafef("it now gives table %s other rows; %s", table, changed)
		}
	}
	return nil
}
