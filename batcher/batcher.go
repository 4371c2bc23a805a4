package batcher

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/mergesink/mergesink/internal/base/stall"
	"github.com/mergesink/mergesink/internal/value/suspect"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

const (
	// defaultInterval trades how fresh the tables are against the number of parts and syncs.
	defaultInterval = time.Second
	// defaultBytes trades memory against how much folds before it is written, and is merged after.
	defaultBytes = 24 << 20
)

var errClosed = errors.New("the batcher is closed")

// Batcher is one running pipeline. Its methods are safe for concurrent use.
type Batcher struct {
	config   Config // With defaults filled in.
	plan     *plan
	sink     sink.Sink
	store    *mergetree.Store // The sink's, or nil if it has none.
	workers  *pool
	suspects suspects

	sealed  chan *buffer // To the committing goroutine; never more than one at a time.
	abandon context.CancelFunc
	stopped chan struct{} // Closed when that goroutine has ended.

	// That goroutine's own:
	resolver   *resolver // Nil until it is needed.
	lastLetter uint64    // The number of the pipeline's last dead letter.
	warned     time.Time // When it last logged dead letters.
	matched    []string  // By target: the store's DDL that was last found to agree with it.

	claims    sync.Map // The request under way for each idempotency key.
	replaying sync.Mutex

	mu          sync.Mutex
	filling     *buffer
	spare       *buffer       // Nil while a commit is under way.
	room        chan struct{} // Closed and replaced when a blocked Add should look again.
	timer       *time.Timer   // Seals filling if that is not empty, or else frees the buffers, once.
	closing     bool
	broken      error             // Why nothing more can be committed.
	waiting     error             // Why the commit is being retried.
	stalled     error             // Why the sink is holding the commit up.
	undecodable map[*worker]error // Why each of these waits.
	oldRowBytes int               // About what a row of the state table takes.
	decoded     uint64            // Rows, of which
	defaulted   []uint64          // these lacked each field.
	blocked     stall.Clock
	retries     uint64
}

// New starts a batcher that commits to the given sink. It must be closed. A fault in the
// configuration is reported as by [Check], and a target must agree with the store's table of its
// name. Dedupe and a state table need a [sink.Local].
func New(c Config, to sink.Sink) (*Batcher, error) {
	p := compile(c)
	if err := errors.Join(p.errs...); err != nil {
		return nil, err
	}
	c.Flush.Interval, c.Flush.Bytes = cmp.Or(c.Flush.Interval, defaultInterval), cmp.Or(c.Flush.Bytes, defaultBytes)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	b := &Batcher{
		config: c, plan: &p.plan, sink: to, workers: newPool(&p.plan), defaulted: make([]uint64, len(p.fields)),
		sealed: make(chan *buffer, 1), stopped: make(chan struct{}), room: make(chan struct{}),
		undecodable: map[*worker]error{},
		suspects:    suspects{logger: c.Logger, tallies: map[suspectKey]*suspect.Tally{}},
	}
	if err := errors.Join(b.openStore(), b.newBuffers()); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	b.abandon = cancel
	go b.commitAll(stall.NewContext(ctx, b.setStalled))
	return b, nil
}

func (b *Batcher) newBuffers() error {
	for _, slot := range []**buffer{&b.filling, &b.spare} {
		empty, err := newBuffer(b.plan)
		if err != nil {
			return err
		}
		*slot = empty
	}
	return nil
}

// Waiting returns why decoding or a commit is held up, is being retried or was given up, or nil.
func (b *Batcher) Waiting() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	why := cmp.Or(b.broken, b.waiting, b.stalled)
	for _, err := range b.undecodable {
		why = cmp.Or(why, err)
	}
	return why
}

// Stats returns the batcher's counters.
func (b *Batcher) Stats() Stats {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := Stats{Defaulted: map[string]uint64{}, Suspects: map[Suspect]uint64{}, BackPressure: b.blocked.Total(), Retries: b.retries}
	for i, f := range b.plan.fields {
		if !f.Unused {
			s.Defaulted[f.Name] = b.defaulted[i]
		}
	}
	b.suspects.report(&s)
	return s
}

// Close commits what has been added. If ctx ends first, it gives up and says why; the stored
// positions then stay before those messages.
func (b *Batcher) Close(ctx context.Context) error {
	b.mu.Lock()
	b.closing = true
	b.wakeBlocked()
	b.sealIfDue()
	b.mu.Unlock()
	defer context.AfterFunc(ctx, b.abandon)()
	<-b.stopped
	return b.Waiting()
}
