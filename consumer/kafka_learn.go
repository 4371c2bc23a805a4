package consumer

import (
	"context"
	"errors"
)

// A position gets its epochs from the records that are read. The lookups in this file complete the
// positions that came about in another way, so that a later election can be checked against them.

// anchorsPerFetch bounds the lookups between two fetches, which the busy partitions wait for.
const anchorsPerFetch = 16

// anchor gives an epoch to the positions of idle partitions that have none, as after a start at the
// latest offset. Without one, a log that is cut below the position and grows again would hide its
// new records there.
func (f *fetcher) anchor(ctx context.Context, idle []*partition) {
	for _, p := range idle[:min(len(idle), anchorsPerFetch)] {
		last, exists, err := leaderLog{fetcher: f, p: p}.batchAt(ctx, p.at.Next-1)
		if _, unreachable := errors.AsType[unreachableError](err); unreachable {
			return
		}
		p.anchorSought = true
		if exists && last.base < p.at.Next && last.epoch >= 0 {
			p.at.Epoch = last.epoch
			f.hand(p, &Batch{Position: p.at})
			f.learnEpochStarts(ctx, []*partition{p})
		}
	}
}

// needsAnchor reports whether the fetcher should look up the record before p's position.
func (f *fetcher) needsAnchor(p *partition) bool {
	return p.at.Epoch < 0 && p.at.Next > 0 && p.verified && !p.anchorSought && p.leader == f.node
}

// learnEpochStarts completes the verified positions that list no earlier epoch, as older releases
// stored them. This is possible only while the leader still has the log that was read.
func (f *fetcher) learnEpochStarts(ctx context.Context, partitions []*partition) {
	var bare []*partition
	for _, p := range partitions {
		if p.verified && p.at.Epoch > 0 && p.at.Epochs == "" {
			bare = append(bare, p)
		}
	}
	ends := f.epochEnds(ctx, bare, func(p *partition) int32 { return p.at.Epoch - 1 })
	for _, p := range bare {
		answer := ends[p.partitionKey]
		if answer == nil || answer.ErrorCode != 0 || answer.LeaderEpoch >= p.at.Epoch || answer.EndOffset < 0 || answer.EndOffset >= p.at.Next {
			continue
		}
		first, exists, err := leaderLog{fetcher: f, p: p}.batchAt(ctx, answer.EndOffset)
		if _, unreachable := errors.AsType[unreachableError](err); unreachable {
			return
		}
		if exists && first.epoch == p.at.Epoch {
			p.at.Epochs = epochEnd(answer.LeaderEpoch, answer.EndOffset)
			f.hand(p, &Batch{Position: p.at})
		}
	}
}
