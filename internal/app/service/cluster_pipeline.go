package service

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/cluster"
)

// leaveTime lets a runner leave its Kafka group after a last commit that took all of flushTimeout.
const leaveTime = 3 * time.Second

// clusterRunner is this instance's part in a pipeline: one member of the pipeline's Kafka group.
type clusterRunner struct {
	*pipeline
	member *cluster.Member
	// own counts what this process has committed. It is handed on to the runner that replaces this one.
	own *ownCounts
	// flushErr is the error of the last commit. It may be read once run has returned.
	flushErr error
}

// ownCounts holds the events that this process, rather than the whole group, has committed for a pipeline.
type ownCounts struct {
	// mu guards counts, which commits add to while scrapes read.
	mu     sync.Mutex
	counts checkpoint.Counts
}

func (o *ownCounts) add(counts checkpoint.Counts) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.counts.Add(counts)
}

func (o *ownCounts) total() checkpoint.Counts {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.counts
}

// clustered returns the runner of a pipeline of the cluster backend.
func (p *pipeline) clustered() *clusterRunner { return p.runner.(*clusterRunner) }

func (b *clusterBackend) newRunner(c *config.Config, p, old *pipeline) (_ runner, err error) {
	r := &clusterRunner{pipeline: p, own: &ownCounts{}}
	if old != nil {
		r.own = old.clustered().own
		p.gauge = old.gauge // An instance keeps its gauge even if the source has changed.
	}
	options := c.Sink.Member(p.config, b.target, p.log)
	options.OnCommit = func(progress checkpoint.Checkpoint, took time.Duration) {
		r.own.add(progress.Counts)
		p.noteCommit(progress, took)
	}
	r.member, err = cluster.New(options)
	return r, err
}

// run takes part in the group. When ctx ends, the member commits what it has read and leaves the group.
func (r *clusterRunner) run(ctx context.Context) {
	if err := r.member.Run(ctx); ctx.Err() != nil {
		r.flushErr = err
	} else if err != nil {
		r.halt(err)
	}
}

// finish waits for the member to leave its group. A member that takes too long is left running. That
// is safe, because the group treats it as it would a frozen instance.
func (r *clusterRunner) finish(done <-chan struct{}) (err error) {
	select {
	case <-done:
		err = r.flushErr
	case <-time.After(flushTimeout + leaveTime):
		err = errors.New("it took too long; check Kafka and ClickHouse")
	}
	if err != nil {
		return fmt.Errorf("pipeline %s could not commit its last batch, which the next owner of its partitions will: %w", r.name, err)
	}
	return nil
}

func (r *clusterRunner) consumed() uint64 { return r.own.total().Consumed }

func (r *clusterRunner) logRemoval() { r.log.Info("removed pipeline, whose group keeps its position") }
