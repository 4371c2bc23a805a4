package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/mergesink/mergesink/checkpoint"
)

// Adoptable changes nothing. It refuses a group that has members, and returns the part of a
// store's progress that [Adopt] would keep, and whether a ClickHouse sink has written to the group.
func Adoptable(ctx context.Context, o Options, from checkpoint.Checkpoint) (kept checkpoint.Checkpoint, started bool, err error) {
	err = edit(ctx, o, func(j *journal, all entries) (_ entries, err error) {
		if started, err = all.started(), j.checkVacant(ctx); err == nil && len(from.Positions) > 0 {
			kept, err = j.stillThere(ctx, from)
		}
		return nil, err
	})
	return kept, started, err
}

func (j *journal) checkVacant(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	groups, err := kadm.NewClient(j.client).DescribeGroups(ctx, j.options.Group)
	group := groups[j.options.Group]
	if err = cmp.Or(err, group.Err); err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return fmt.Errorf("cannot describe Kafka group %q: %w", j.options.Group, j.cluster.Explain(err))
	}
	if len(group.Members) > 0 {
		return fmt.Errorf("the Kafka group %q has members; stop every instance first, and wait for the session of a killed one to time out", j.options.Group)
	}
	return nil
}
