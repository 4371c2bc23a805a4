package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/internal/base/retry"
)

// fetcher reads partitions from one broker. It holds two responses at most: one being
// handled, and the next.
type fetcher struct {
	*kafkaRun
	node int32
	// partitions has the most recently served partitions at the back, so that none starves.
	partitions []*partition
	pacer      pacer
	demand     demand

	// handling holds a channel for each job of the last response, which is closed when the job ends.
	handling []chan struct{}
	// failure is why some partitions are suspended until retryAt, or nil.
	failure error
	retryAt time.Time
	pause   retry.Backoff
	// throttledUntil is when the broker's quota allows the next fetch.
	throttledUntil time.Time
}

// run fetches until ctx ends. It verifies the suspended partitions again after a growing pause, and
// reports their failure as an outage meanwhile.
func (f *fetcher) run(ctx context.Context) {
	// Responses that earlier fetchers dispatched for these partitions still count against the fetch
	// budget, so their jobs must end first.
	for _, p := range f.partitions {
		awaitJobs(ctx, p.handled)
	}
	name := fmt.Sprint("leader ", f.node)
	for ctx.Err() == nil {
		retrying := !time.Now().Before(f.retryAt)
		probing := retrying && f.failure != nil
		if retrying {
			f.failure = nil
			f.verify(ctx)
		}
		f.fetch(ctx, probing)
		if ctx.Err() != nil {
			break
		}
		if f.failure == nil {
			f.pause = retry.Backoff{}
		} else if retrying {
			f.retryAt = time.Now().Add(f.pause.Next())
			f.stale.raise()
		}
		if f.failure != nil || probing {
			f.outages.Report(name, f.cluster.Explain(f.failure))
		}
	}
	if f.failure != nil || f.pause != (retry.Backoff{}) {
		f.outages.Report(name, nil)
	}
}

// suspend stops reading p until its leader has verified it again. If err is a gap, suspend halts the
// run instead, after the messages before the gap have been handed over.
func (f *fetcher) suspend(ctx context.Context, p *partition, err error) {
	if p.leader != f.node {
		f.leaveFollower(p, err)
		return
	}
	p.verified, f.failure = false, err
	if errors.Is(err, ErrGap) {
		f.dispatcher.dispatch(p, func(context.Context, Handler) error { return err })
		awaitJobs(ctx, p.handled)
	}
}

// fetch makes one round trip for the partitions that are not suspended. With probe set, the broker
// does not wait for messages, so that the end of an outage shows at once.
func (f *fetcher) fetch(ctx context.Context, probe bool) {
	ready := slices.DeleteFunc(slices.Clone(f.partitions), func(p *partition) bool { return !p.verified || p.replica.Load() != f.node })
	if len(ready) == 0 {
		retry.Sleep(ctx, f.untilRetry(longPoll))
		return
	}
	f.awaitQuota(ctx) // No memory is reserved meanwhile.
	memory, limit, err := f.reserve(ctx, ready)
	if err != nil {
		return
	}
	began := time.Now()
	pace := f.pacer.next(began)
	pace.wait = f.untilRetry(pace.wait)
	// Before the first response, memory is reserved for a backlog that may not be there.
	if probe || !f.demand.known {
		pace.wait = 0
	}
	response, err := f.send(ctx, f.request(ready, pace, int32(limit)))
	if err != nil || ctx.Err() != nil {
		memory.release()
		f.demand = demand{}
		// If ctx has ended, the partitions are moving to another fetcher, and stay verified.
		for i := 0; i < len(ready) && ctx.Err() == nil; i++ {
			f.suspend(ctx, ready[i], err)
		}
		return
	}
	answered := time.Now()
	// An outsize response is not worth keeping, and would be large beside the budget.
	if int64(len(response.frame)) <= limit+limit/8 {
		memory.buffer = response.frame
	}
	size, drained := f.accept(ctx, ready, response.FetchResponse, memory)
	f.pacer.observe(pace, began, answered, size, drained)
	f.demand.observe(limit, int64(size), drained)
	if size == 0 || drained && size < smallFetch {
		retry.Sleep(ctx, fetchPace-time.Since(began))
	}
}

// untilRetry shortens a wait so that it ends when the suspended partitions, if any, are due to be verified.
func (f *fetcher) untilRetry(wait time.Duration) time.Duration {
	if f.failure == nil {
		return wait
	}
	return min(wait, max(0, time.Until(f.retryAt)))
}

// request builds a fetch that shares the limit of one response among the ready partitions.
func (f *fetcher) request(ready []*partition, pace pace, limit int32) *kmsg.FetchRequest {
	request := newFetchRequest(pace.wait, limit, readCommitted)
	request.MinBytes = min(pace.minBytes, limit/2)
	request.Rack = f.rack(ready)
	// Brokers cut each partition's last batch short, so a share below a usual batch would be mostly waste.
	share := max(limit/int32(len(ready)), min(usualBatchBytes, limit))
	for _, p := range ready {
		addToFetch(request, p, p.at.Next, max(share, p.needBytes))
		request.MaxBytes = max(request.MaxBytes, p.needBytes)
	}
	return request
}

// accept dispatches the records of a response. It returns their size, and whether they were all that
// the broker had. It waits for the jobs of the previous response first, which limits the fetcher to two
// responses in memory. It releases the fetcher's use of the response's memory.
func (f *fetcher) accept(ctx context.Context, asked []*partition, response *kmsg.FetchResponse, memory *responseMemory) (size int, drained bool) {
	answers, drained := indexAnswers(response), true
	memory.resize(answers.recordBytes())
	var served, idle []*partition
	var jobs []chan struct{}
	for _, p := range asked {
		answer := answers.of(p)
		if answer == nil {
			continue
		}
		switch {
		case f.take(ctx, p, answer, memory):
			served, jobs, size = append(served, p), append(jobs, p.handled), size+len(answer.RecordBatches)
		case answer.ErrorCode == 0 && f.needsEpoch(p):
			idle = append(idle, p)
		}
		drained = drained && p.at.Next >= stableOffset(answer)
	}
	memory.release()
	f.learnEpochs(ctx, idle)
	f.moveToBack(served)
	awaitJobs(ctx, f.handling...)
	f.handling = jobs
	return size, drained
}

// take processes one partition's answer, and reports whether it dispatched records.
func (f *fetcher) take(ctx context.Context, p *partition, answer *kmsg.FetchResponseTopicPartition, memory *responseMemory) bool {
	if answer.ErrorCode != 0 {
		f.takeError(ctx, p, answer)
		return false
	}
	stable := stableOffset(answer)
	if p.leader != f.node {
		f.reviewFollower(p, stable)
	} else if stable >= 0 {
		f.ledger.setEnd(p.partitionKey, stable, answer.HighWatermark, time.Now())
	}
	if f.followPreferred(p, answer) {
		return false
	}
	records := fetched{p.at, answer.RecordBatches, answer.AbortedTransactions}
	end, sound := records.end()
	if sound && end == p.at {
		f.takeStalled(ctx, p, answer.RecordBatches)
		return false
	}
	p.at, p.needBytes = end, 0
	// If the records are malformed, their job fails and halts the run.
	f.dispatcher.dispatchFetched(p, records, memory)
	return true
}

// takeError processes an answer that has an error code. It notes a newer leader that the broker names,
// and suspends p unless the error turns out to be a loss that the source may pass.
func (f *fetcher) takeError(ctx context.Context, p *partition, answer *kmsg.FetchResponseTopicPartition) {
	if hint := answer.CurrentLeader; hint.LeaderID >= 0 && hint.LeaderEpoch > p.epoch {
		p.hint.Store(&route{id: p.id, leader: hint.LeaderID, epoch: hint.LeaderEpoch})
	}
	err := partitionError(p.partitionKey, kerr.ErrorForCode(answer.ErrorCode))
	if errors.Is(err, kerr.OffsetOutOfRange) && p.leader == f.node {
		err = f.explainOutOfRange(ctx, p)
	}
	if err != nil {
		f.suspend(ctx, p, err)
	}
}

// takeStalled processes an answer that does not advance p. Apache Kafka always sends the first batch
// whole, but some brokers cut it at the requested size. The next fetch therefore asks for the size of
// the whole batch.
func (f *fetcher) takeStalled(ctx context.Context, p *partition, log []byte) {
	if len(log) == 0 {
		return
	}
	need := int32(min(bytesToComplete(log), maxBatchBytes))
	if need > p.needBytes {
		p.needBytes = need
		return
	}
	f.suspend(ctx, p, partitionError(p.partitionKey, fmt.Errorf("the broker sent no whole batch from offset %d on", p.at.Next)))
}

// moveToBack moves the served partitions to the back of f.partitions. They must be given in the order
// that they have there.
func (f *fetcher) moveToBack(served []*partition) {
	front, rest := f.partitions[:0], served
	for _, p := range f.partitions {
		if len(rest) > 0 && rest[0] == p {
			rest = rest[1:]
		} else {
			front = append(front, p)
		}
	}
	copy(f.partitions[len(front):], served)
}

// awaitJobs returns when the jobs are done, or ctx ends. A nil job counts as done.
func awaitJobs(ctx context.Context, jobs ...chan struct{}) {
	for _, done := range jobs {
		if done == nil {
			continue
		}
		select {
		case <-done:
		case <-ctx.Done():
		}
	}
}
