package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
)

// Adoptable checks that [Adopt] could run, and changes nothing. It fails if the group has members. It
// returns the part of a local store's progress that Adopt would keep, and whether a ClickHouse sink
// has already written to the group.
func Adoptable(ctx context.Context, o Options, from checkpoint.Checkpoint) (kept checkpoint.Checkpoint, started bool, err error) {
	err = edit(ctx, o, func(j *journal, all entries) (_ entries, err error) {
		started, err = all.started(), j.checkNoMembers(ctx)
		if err == nil && len(from.Positions) > 0 {
			kept, err = j.keepCurrent(ctx, from)
		}
		return nil, err
	})
	return kept, started, err
}

func (j *journal) checkNoMembers(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	groups, err := kadm.NewClient(j.client).DescribeGroups(ctx, j.options.Group)
	group := groups[j.options.Group]
	if err = cmp.Or(err, group.Err); err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return fmt.Errorf("cannot describe Kafka group %q: %w", j.options.Group, j.cluster.Explain(err))
	}
	if len(group.Members) > 0 {
		return j.errHasMembers()
	}
	return nil
}

// ErrStarted is the error of [Adopt] for a group that a ClickHouse sink has already written to.
var ErrStarted = errors.New("the pipeline already has offsets for the cluster")

// SourceNoter is what [Adopt] needs of a [clickhouse.Cluster].
type SourceNoter interface {
	NoteSource(ctx context.Context, pipeline, topic, identity string) error
}

// Adopt stores a local store's positions, counts and gaps in the group's offsets, and notes their
// topics in ClickHouse. Until the pipeline makes progress, Adopt may be repeated to complete an
// attempt that was interrupted.
func Adopt(ctx context.Context, o Options, to SourceNoter, from checkpoint.Checkpoint) error {
	err := edit(ctx, o, func(j *journal, all entries) (entries, error) {
		live, err := j.keepCurrent(ctx, from)
		if err != nil {
			return nil, err
		}
		wanted := entries{}.after(live)
		if all.any(func(e entry) bool { return e.Version != 0 && e.metadata() != wanted[partitionOf(e.At)].metadata() }) {
			return nil, fmt.Errorf("%w, in Kafka group %q", ErrStarted, o.Kafka.Group)
		}
		return wanted, nil
	})
	noted := map[string]bool{}
	for _, at := range from.Positions {
		if err == nil && !noted[at.Source] {
			noted[at.Source], err = true, to.NoteSource(ctx, o.Batcher.Pipeline, at.Source, at.Identity)
		}
	}
	return err
}

// keepCurrent returns c without its positions in topics that the pipeline no longer reads. It fails if
// a topic was recreated since c was stored. Kafka would refuse to commit either kind of position.
func (j *journal) keepCurrent(ctx context.Context, c checkpoint.Checkpoint) (checkpoint.Checkpoint, error) {
	starts, err := j.locate(ctx, nil, nil, consumer.Start{})
	if err != nil {
		return c, err
	}
	now, stored := entries{}.after(starts), c.Positions
	c.Positions = nil
	for _, at := range stored {
		e, exists := now[partitionOf(at)]
		if exists && at.Identity != "" && at.Identity != e.At.Identity {
			return c, fmt.Errorf("topic %q was recreated since the local store read it; get the local pipeline past that gap first", at.Source)
		} else if exists {
			at.Identity = e.At.Identity
			c.Positions = append(c.Positions, at)
		}
	}
	return c, nil
}
