package cluster

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// term is a member's work on one assignment. It belongs to the batcher's committing goroutine
// while there is one, and otherwise to the member's.
type term struct {
	*Member
	// intake ends when the term must stop reading.
	intake context.Context
	// work ends a little after intake, which leaves time for the last commit. A call of fail ends it
	// at once, with the failure as its cause.
	work context.Context
	fail context.CancelCauseFunc

	writer  *writer
	encoder *clickhouse.Encoder
	// own holds the entries of the term's partitions, as they were last committed.
	own entries
	// needed holds the batches that were pending anywhere in the group when the term began. Entries
	// must go on listing them as finished.
	needed map[string]bool
	// noted holds the identity of each topic that ClickHouse knows the pipeline to have read.
	noted map[string]string

	// rejoinCause is why the member must join the group again, or nil. It is atomic, like ownedAt,
	// because the goroutines that insert into the shards share it.
	rejoinCause atomic.Pointer[error]
	// ownedAt is the last time at which Kafka is known to have regarded the partitions as this
	// member's.
	ownedAt atomic.Pointer[time.Time]
	// amending guards own while the shards' goroutines run. One of them holds it while it changes the
	// stored intent.
	amending sync.Mutex
}

// serve runs one term. It returns nil when the partitions are revoked, the membership ends or the
// member is stopped.
func (m *Member) serve(running, membership context.Context, a *assignment) error {
	t := &term{Member: m, encoder: m.target.NewEncoder()}
	t.work, t.fail = context.WithCancelCause(membership)
	defer t.fail(nil)
	var stopIntake context.CancelFunc
	t.intake, stopIntake = context.WithCancel(t.work)
	defer stopIntake()
	defer context.AfterFunc(running, stopIntake)()
	defer context.AfterFunc(a.owned, stopIntake)()
	go t.limitHandover()

	m.log.Info("was assigned partitions", "generation", a.generation, "partitions", len(a.partitions))
	m.view.rebalances.Add(1)
	defer m.view.endTerm()
	return t.outcome(membership, t.run(a))
}

// outcome returns the error that a term ends with. A halt stands only if the member still owns its
// partitions, because a member that was frozen may have judged a batch or a position that others have
// long passed. Otherwise the member joins again, and meets the cause again if it is real.
func (t *term) outcome(membership context.Context, err error) error {
	if cause := context.Cause(t.work); halts(cause) {
		err = cause
	}
	switch rejoinCause := t.rejoinCause.Load(); {
	case halts(err) && t.writer != nil:
		return cmp.Or(t.writer.confirm(membership), err)
	case halts(err):
		return err
	case rejoinCause != nil:
		return *rejoinCause
	}
	return nil
}

// limitHandover ends the term's work a bounded time after its intake has ended.
func (t *term) limitHandover() {
	<-t.intake.Done()
	select {
	case <-time.After(min(t.options.SessionTimeout, longestHandover)):
		t.fail(errors.New("the time for handing over ran out"))
	case <-t.work.Done():
	}
}

func (t *term) run(a *assignment) error {
	if len(a.partitions) == 0 {
		t.view.setReading(nil, nil)
		<-t.intake.Done()
		return nil
	}
	all, err := t.begin(a)
	if err == nil {
		err = t.recover(all)
	}
	for err == nil && t.intake.Err() == nil {
		err = t.read()
	}
	return err
}

// Budget returns the memory budget of the process, if there is one. The term's batcher draws on it.
func (t *term) Budget() *budget.Budget { return budget.FromContext(t.work) }

// gapFound is the error that stops a read at a gap. A batch must not span a gap, because it could not
// be rebuilt.
type gapFound struct {
	error
	gap    checkpoint.Gap
	resume checkpoint.Position
}

func stopAtGap(b *consumer.Batch) error {
	return gapFound{errors.New(b.Gap.Reason), *b.Gap, b.Position}
}

// read feeds a batcher until the intake ends or there is a gap, and commits what it has read.
func (t *term) read() error {
	from := t.own.progress(t.pipeline()).Positions
	source, err := t.journal.source(from, t.options.Kafka.ContinueOnGap)
	if err != nil {
		return halt{err}
	}
	defer source.Close()
	config := t.options.Batcher
	config.OnCommit = func(progress checkpoint.Checkpoint, took time.Duration) {
		source.Committed(progress.Positions)
		t.report(progress, took)
	}
	rows, err := batcher.New(config, t)
	if err != nil {
		return halt{err}
	}
	t.view.setReading(source, rows)
	stopped := source.Run(t.intake, from, func(ctx context.Context, b *consumer.Batch) error {
		if b.Gap != nil {
			return stopAtGap(b)
		}
		return rows.Add(ctx, b)
	})
	return t.conclude(stopped, rows.Close(t.work))
}

// conclude decides how a read ends, given the source's error (stopped) and the last commit's
// (unflushed). If the source stopped at a gap, conclude commits the position after the gap, so that
// the next read continues there.
func (t *term) conclude(stopped, unflushed error) error {
	found, isGap := errors.AsType[gapFound](stopped)
	switch {
	case t.work.Err() != nil:
		if unflushed != nil {
			t.log.Warn("left the last batch to the partitions' next owner; nothing is lost", "cause", context.Cause(t.work))
		}
		return t.work.Err()
	case unflushed != nil:
		return halt{unflushed}
	case isGap:
		e := t.own[partitionOf(found.resume)]
		e.At = found.resume
		e.addGap(found.gap)
		return t.write(t.work, entries{partitionOf(e.At): e})
	case stopped != nil:
		return halt{stopped}
	}
	return nil
}

func (t *term) report(progress checkpoint.Checkpoint, took time.Duration) {
	if t.options.OnCommit != nil {
		t.options.OnCommit(progress, took)
	}
}

// write commits entries and adds them to t.own. A failure ends the session, because the request might
// still arrive. Joining again makes Kafka refuse it.
func (t *term) write(ctx context.Context, changed entries) error {
	t.view.notePeers(changed)
	began := time.Now()
	if err := t.writer.write(ctx, changed); err != nil {
		return t.rejoin(err)
	} else if len(changed) > 0 {
		t.ownedAt.Store(&began)
	}
	maps.Copy(t.own, changed)
	t.view.wrote(changed)
	return nil
}

// stillOwns checks with Kafka that the member still owns its partitions, unless Kafka confirmed that
// within the duration lately. Without the check, a member that wakes from a freeze could send blocks
// of a batch that an operator has since settled.
func (t *term) stillOwns(ctx context.Context, lately time.Duration) error {
	began := time.Now()
	if ownedAt := t.ownedAt.Load(); ownedAt != nil && began.Sub(*ownedAt) < lately {
		return nil
	}
	err := t.writer.confirm(ctx)
	if err == nil {
		t.ownedAt.Store(&began)
	} else if ctx.Err() == nil {
		return t.rejoin(err)
	}
	return err
}

// rejoin ends the term and its session, so that the member joins the group again. It returns why.
func (t *term) rejoin(why error) error {
	t.rejoinCause.CompareAndSwap(nil, &why)
	t.fail(why)
	return why
}
