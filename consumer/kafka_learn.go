package consumer

import (
	"context"
	"errors"
	"slices"
)

// A position gets its epochs from the records that are read. The lookups in this file complete the
// positions that came about in another way, so that a later election can be checked against them.

// lookupsPerFetch bounds the epoch lookups between two fetches, because busy partitions wait for them.
const lookupsPerFetch = 16

// learnEpochs looks up the epoch for the positions of idle partitions that have none, as after a start
// at the latest offset. Without an epoch, a log that is truncated below the position and then grows
// again looks intact, and its new records below the position would be skipped.
func (f *fetcher) learnEpochs(ctx context.Context, idle []*partition) {
	for _, p := range idle[:min(len(idle), lookupsPerFetch)] {
		last, exists, err := leaderLog{fetcher: f, p: p}.batchAt(ctx, p.at.Next-1)
		if _, unreachable := errors.AsType[unreachableError](err); unreachable {
			return
		}
		p.epochSought = true
		if exists && last.base < p.at.Next && last.epoch >= 0 {
			p.at.Epoch = last.epoch
			f.hand(p, &Batch{Position: p.at})
			f.learnEpochStarts(ctx, []*partition{p})
		}
	}
}

// needsEpoch reports whether the fetcher should look up the record before p's position.
func (f *fetcher) needsEpoch(p *partition) bool {
	return p.at.Epoch < 0 && p.at.Next > 0 && p.verified && !p.epochSought && p.leader == f.node
}

// learnEpochStarts adds the end of the previous epoch to each verified position that lists no earlier
// epoch. Older releases stored such positions. The lookup is possible only while the leader still has
// the log that was read.
func (f *fetcher) learnEpochStarts(ctx context.Context, partitions []*partition) {
	bare := slices.DeleteFunc(slices.Clone(partitions), func(p *partition) bool { return !p.verified || p.at.Epoch <= 0 || p.at.Epochs != "" })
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
