package consumer

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/mergesink/mergesink/checkpoint"
)

// leaderLog looks up single batches in the leader's copy of a partition, to compare that copy
// with the log that was read. It needs only Fetch and ListOffsets, which every broker has.
type leaderLog struct {
	fetcher *fetcher
	p       *partition
	// first is the log start offset, and end is the high watermark.
	first int64
	end   int64
}

// batchHeader is the range of offsets that a batch was written with, and its leader epoch.
type batchHeader struct {
	base, next int64
	epoch      int32
}

// comparison is how the leader's log relates to a position.
type comparison struct {
	// proven is set if the leader has the same record before the position that was read there. After
	// retention or compaction, a log can be neither proven nor cut.
	proven bool
	// cut is set if the leader lacks records that were read. The fields below are valid only then.
	cut bool
	// common is the position after the last record that both logs may share.
	common checkpoint.Position
	// exact is false if the two logs may already differ before common.
	exact bool
}

// openLog asks p's leader where its log starts and ends.
func (f *fetcher) openLog(ctx context.Context, p *partition) (leaderLog, error) {
	routes := map[partitionKey]route{p.partitionKey: p.route}
	firsts, err := f.listOffsets(ctx, routes, startOffset, readUncommitted)
	if err != nil {
		return leaderLog{}, err
	}
	ends, err := f.listOffsets(ctx, routes, endOffset, readUncommitted)
	if err != nil {
		return leaderLog{}, err
	}
	l := leaderLog{fetcher: f, p: p, first: firsts[p.partitionKey], end: ends[p.partitionKey]}
	if l.end < 0 {
		return l, partitionError(p.partitionKey, kerr.OffsetNotAvailable)
	}
	return l, nil
}

// compare finds out whether the leader's log still holds what was read up to at. If it does not,
// compare also finds where the two logs diverge.
func (l leaderLog) compare(ctx context.Context, at checkpoint.Position) (comparison, error) {
	if l.end < at.Next {
		// A new leader can hold the records before its high watermark covers them. Only a log that
		// really ends earlier refuses the offset.
		_, _, err := l.batchAt(ctx, at.Next)
		if err == nil {
			err = partitionError(l.p.partitionKey, kerr.OffsetNotAvailable)
		}
		if !errors.Is(err, kerr.OffsetOutOfRange) {
			return comparison{}, err
		}
		return l.findCommon(ctx, at)
	}
	if at.Epoch < 0 {
		return comparison{}, nil
	}
	last, found, err := l.lastBatch(ctx, at.Next, math.MaxInt32)
	if err != nil || !found {
		return comparison{}, err
	}
	if last.contradicts(at) {
		return l.findCommon(ctx, at)
	}
	return comparison{proven: last.epoch == at.Epoch && last.next >= at.Next}, nil
}

// contradicts reports whether b cannot have been in the log that was read. b must be the leader's last
// batch that begins before at.
func (b batchHeader) contradicts(at checkpoint.Position) bool {
	switch {
	case b.epoch < 0 || b.epoch == at.Epoch:
		return false
	case b.epoch > at.Epoch || b.next >= at.Next:
		return true
	}
	// Compaction may have removed all records of at's epoch, which leaves a batch of an older epoch
	// last. Such a batch is a contradiction only if it runs past the known end of the older epochs.
	earlier, known := previousEpoch(at)
	return known && b.next > earlier.Next
}

// findCommon finds where the leader's log diverges from the log that was read. It goes back through
// the epochs that at lists, until it reaches one of which the leader has records.
func (l leaderLog) findCommon(ctx context.Context, at checkpoint.Position) (comparison, error) {
	// The logs diverge at limit or before it.
	limit := min(at.Next, l.end)
	for at.Epoch >= 0 {
		last, found, err := l.lastBatch(ctx, limit, at.Epoch)
		if err != nil {
			return comparison{}, err
		}
		if found && last.epoch == at.Epoch {
			at.Next = min(limit, last.next)
			return comparison{cut: true, common: at, exact: true}, nil
		}
		earlier, known := previousEpoch(at)
		if !known || !found && earlier.Next < l.first {
			// Either the position lists no earlier epoch, or retention has removed the evidence.
			if found {
				limit = min(limit, last.next, at.Next-1)
			} else {
				limit = min(limit, l.first)
			}
			return comparison{cut: true, common: withoutEpochs(at, limit), exact: limit == 0}, nil
		}
		at, limit = earlier, min(limit, earlier.Next)
	}
	return comparison{cut: true, common: withoutEpochs(at, limit), exact: true}, nil
}

// withoutEpochs returns the position of the offset next in at's partition. The result has no epochs,
// so it says nothing about the records before it.
func withoutEpochs(at checkpoint.Position, next int64) checkpoint.Position {
	at.Next, at.Epoch, at.Epochs = next, noEpoch, ""
	return at
}

// lastBatch returns the last batch that begins before limit and has an epoch of at most maxEpoch.
// Epochs never decrease along a log, which allows a binary search. The first probe is just before
// limit, where the answer usually is.
func (l leaderLog) lastBatch(ctx context.Context, limit int64, maxEpoch int32) (last batchHeader, found bool, err error) {
	low, high := l.first, limit
	for offset := high - 1; low < high; offset = low + (high-low)/2 {
		b, exists, err := l.batchAt(ctx, offset)
		switch {
		case err != nil:
			return last, false, err
		case !exists:
			high = offset
		case b.base < limit && b.epoch <= maxEpoch:
			last, found, low = b, true, b.next
		default:
			high = min(offset, b.base)
		}
	}
	return last, found, nil
}

// batchAt returns the header of the batch that holds offset. If compaction has removed that batch,
// batchAt returns the header of the next one.
func (l leaderLog) batchAt(ctx context.Context, offset int64) (b batchHeader, exists bool, err error) {
	request := newFetchRequest(0, minFetchBytes, readUncommitted)
	addToFetch(request, l.p, offset, minFetchBytes)
	response, err := l.fetcher.send(ctx, request)
	if err != nil {
		return b, false, err
	}
	answer := indexAnswers(response.FetchResponse).of(l.p)
	switch {
	case answer == nil:
		return b, false, partitionError(l.p.partitionKey, errUnanswered)
	case answer.ErrorCode != 0:
		return b, false, partitionError(l.p.partitionKey, kerr.ErrorForCode(answer.ErrorCode))
	}
	for log := answer.RecordBatches; ; {
		e, rest, err := cutEntry(log)
		if err != nil {
			return b, false, partitionError(l.p.partitionKey, fmt.Errorf("the batch at offset %d is unreadable: %w", offset, err))
		}
		if e == nil && len(log) >= atRecords {
			e = log // The header of a batch that was cut short is enough.
		}
		switch {
		case e != nil && e.next() > offset:
			return batchHeader{base: e.int64(0), next: e.next(), epoch: e.epoch()}, true, nil
		case e == nil && answer.HighWatermark <= offset:
			return b, false, partitionError(l.p.partitionKey, kerr.OffsetNotAvailable)
		case e == nil:
			return b, false, nil
		}
		log = rest
	}
}
