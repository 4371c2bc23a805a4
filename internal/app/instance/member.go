package instance

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/host"
	"github.com/mergesink/mergesink/internal/cluster"
)

// leaveTime lets a member leave its group after a last commit that took all of its time.
const leaveTime = 3 * time.Second

// member is an instance's part in one pipeline. It runs once: a reload opens another.
type member struct {
	*cluster.Member
	*history
	config config.Pipeline
	log    *slog.Logger
	halted atomic.Pointer[error]

	cancel   context.CancelFunc
	done     chan struct{}
	flushErr error // Set before done is closed.
}

// history is what this process has done in a pipeline, through any reloads.
type history struct {
	fresh host.Freshness
	gauge host.Gauge

	mu     sync.Mutex
	counts checkpoint.Counts
}

func (h *history) add(counts checkpoint.Counts) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.counts.Add(counts)
	h.fresh.Committed()
}

func (h *history) committed() checkpoint.Counts {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.counts
}

// newMember continues the history of old, which may be nil.
func (in *Instance) newMember(c *config.Config, p config.Pipeline, old *member) (_ *member, err error) {
	m := &member{history: &history{}, config: p, log: in.log.With("pipeline", p.Name), done: make(chan struct{})}
	if old != nil {
		m.history = old.history
	}
	options, observe := c.Sink.Member(p, in.target, m.log), in.metrics.CommitObserver(p.Name)
	options.OnCommit = func(progress checkpoint.Checkpoint, took time.Duration) {
		m.add(progress.Counts)
		observe(took)
		m.log.Debug("committed", "events", progress.Counts.Consumed, "took", took)
	}
	if m.Member, err = cluster.New(options); err != nil {
		return nil, fmt.Errorf("pipeline %s: %w", p.Name, err)
	}
	return m, nil
}

func (m *member) start(ctx context.Context) {
	ctx, m.cancel = context.WithCancel(ctx)
	go func() {
		defer close(m.done)
		if err := m.Run(ctx); ctx.Err() != nil {
			m.flushErr = err
		} else if err != nil {
			m.halted.Store(&err)
			m.log.Error("pipeline halted", "error", err)
		}
	}()
}

// stopMembers has each commit what it has read and leave its group, all at once. One that takes
// too long is left behind, which is safe: the group treats it as it would a frozen instance.
func stopMembers(members []*member) error {
	for _, m := range members {
		m.cancel()
	}
	ctx, cancel := context.WithTimeout(context.Background(), host.FlushTimeout+leaveTime)
	defer cancel()
	var errs []error
	for _, m := range members {
		if err := m.wait(ctx); err != nil {
			errs = append(errs, fmt.Errorf("pipeline %s could not commit its last batch, which the next owner of its partitions will: %w", m.config.Name, err))
		}
	}
	return errors.Join(errs...)
}

func (m *member) wait(ctx context.Context) error {
	select {
	case <-m.done:
	case <-ctx.Done():
	}
	select {
	case <-m.done:
		return m.flushErr
	default:
		return errors.New("it took too long; check Kafka and ClickHouse")
	}
}
