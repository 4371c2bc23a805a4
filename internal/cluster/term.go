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
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// term is a member's work on one assignment. It belongs to the batcher's committing goroutine
// while there is one, and otherwise to the member's.
type term struct {
	*Member
	intake context.Context // Ends when no more should be read.
	work   context.Context // Ends a little later, or at once on a failure, which is its cause.
	fail   context.CancelCauseFunc

	writer  *writer
	encoder *clickhouse.Encoder
	own     entries           // As last written.
	needed  map[string]bool   // The batches that were pending in the group when the term began.
	noted   map[string]string // The topics that ClickHouse knows the pipeline to have read.

	// The shards' goroutines share these.
	doubt atomic.Pointer[error]     // Why the member must join anew.
	held  atomic.Pointer[time.Time] // When it last knew the partitions to be its own.
	// amending is held by one of them while it changes the stored intent, and so own.
	amending sync.Mutex
}

// serve returns nil when the partitions are revoked, the membership ends or the member is stopped.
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
	m.view.beginTerm()
	defer m.view.endTerm()
	return t.outcome(membership, t.run(a))
}

// outcome halts only a member that still has its partitions. One that was frozen may have judged
// a batch or a position that others have long passed. A true cause is met again after joining.
func (t *term) outcome(membership context.Context, err error) error {
	if cause := context.Cause(t.work); halts(cause) {
		err = cause
	}
	switch doubt := t.doubt.Load(); {
	case halts(err) && t.writer != nil:
		return cmp.Or(t.writer.confirm(membership), err)
	case halts(err):
		return err
	case doubt != nil:
		return *doubt
	}
	return nil
}

// limitHandover ends the work some time after the intake.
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

// gapFound stops a read, so that no batch spans a gap: it could not be rebuilt.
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

// conclude takes the errors of the source and of the last commit.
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

// write commits entries. A failure ends the session, since the request might yet arrive.
func (t *term) write(ctx context.Context, changed entries) error {
	t.view.notePeers(changed)
	began := time.Now()
	if err := t.writer.write(ctx, changed); err != nil {
		return t.rejoin(err)
	} else if len(changed) > 0 {
		t.held.Store(&began)
	}
	maps.Copy(t.own, changed)
	t.view.wrote(changed)
	return nil
}

// stillOwns asks Kafka, unless it has lately said so. A member that wakes from a freeze would
// otherwise send blocks of a batch that has since been settled by hand.
func (t *term) stillOwns(ctx context.Context, lately time.Duration) error {
	began := time.Now()
	if held := t.held.Load(); held != nil && began.Sub(*held) < lately {
		return nil
	}
	err := t.writer.confirm(ctx)
	if err == nil {
		t.held.Store(&began)
	} else if ctx.Err() == nil {
		return t.rejoin(err)
	}
	return err
}

// rejoin ends the term and its session, and returns why.
func (t *term) rejoin(why error) error {
	t.doubt.CompareAndSwap(nil, &why)
	t.fail(why)
	return why
}
