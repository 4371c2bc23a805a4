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

const (
	// longPoll is how long a broker may hold an idle fetch. A message ends the wait at once, so
	// this only trades idle CPU against how soon a silent broker is noticed.
	longPoll = 2 * time.Second

	// A fetch smaller than smallFetch is followed by the next no sooner than fetchPace after
	// it began: a little latency, so that a steady flow does not cost a round trip a message.
	smallFetch = 64 << 10
	fetchPace  = 5 * time.Millisecond

	// Bounds of one response. Below the first, round trips dominate; above the second, nothing is gained.
	minFetchBytes = 64 << 10
	maxFetchBytes = 32 << 20
	// minPartitionBytes fits producers' usual largest batch. Brokers cut the last batch of each
	// partition short, so many small shares would be mostly waste.
	minPartitionBytes = 1 << 20
	// maxBatchBytes is the most that is asked for to get one batch whole. It has room for the largest
	// record, and stays under the client library's limit for a response, which is 100 MiB.
	maxBatchBytes = maxRecordBytes + 1<<20
)

// fetcher reads partitions from one broker. It holds two responses at most: one being
// handled, and the next.
type fetcher struct {
	*kafkaRun
	node       int32
	partitions []*partition // Those served last are at the back, so that none starves.

	handling       []chan struct{} // The jobs of the last response.
	trouble        error           // Why some partitions are set aside until retryAt.
	retryAt        time.Time
	pause          retry.Backoff
	throttledUntil time.Time // When the broker's quota allows the next fetch.
}

func (f *fetcher) run(ctx context.Context) {
	// What earlier fetchers dispatched for these partitions still counts against the fetch budget.
	for _, p := range f.partitions {
		awaitJobs(ctx, p.handled)
	}
	name := fmt.Sprint("leader ", f.node)
	for ctx.Err() == nil {
		retrying := !time.Now().Before(f.retryAt)
		probing := retrying && f.trouble != nil
		if retrying {
			f.trouble = nil
			f.verify(ctx)
		}
		f.fetch(ctx, probing)
		if ctx.Err() != nil {
			break
		}
		if f.trouble == nil {
			f.pause = retry.Backoff{}
		} else if retrying {
			f.retryAt = time.Now().Add(f.pause.Next())
			f.stale.raise()
		}
		if f.trouble != nil || probing {
			f.outages.Report(name, f.cluster.Explain(f.trouble))
		}
	}
	if f.trouble != nil || f.pause != (retry.Backoff{}) {
		f.outages.Report(name, nil)
	}
}

// setAside stops reading p until its leader has verified it again. A gap halts the run instead,
// once what came before it has been handed over.
func (f *fetcher) setAside(ctx context.Context, p *partition, err error) {
	if p.leader != f.node {
		f.leaveFollower(p, err)
		return
	}
	p.verified, f.trouble = false, err
	if errors.Is(err, ErrGap) {
		f.dispatcher.dispatch(p, func(context.Context, Handler) error { return err })
		awaitJobs(ctx, p.handled)
	}
}

// fetch makes one round trip. A probe does not wait for messages, so recovery shows at once.
func (f *fetcher) fetch(ctx context.Context, probe bool) {
	began, wait := time.Now(), longPoll
	if f.trouble != nil {
		wait = min(wait, max(0, f.retryAt.Sub(began)))
	}
	ready := slices.DeleteFunc(slices.Clone(f.partitions), func(p *partition) bool { return !p.verified || p.replica.Load() != f.node })
	if len(ready) == 0 {
		retry.Sleep(ctx, wait)
		return
	}
	if probe {
		wait = 0
	}
	request := f.request(ready, wait)
	response, err := f.send(ctx, request)
	switch {
	case ctx.Err() != nil: // The partitions are on their way to another fetcher, and stay verified.
	case err != nil:
		for _, p := range ready {
			f.setAside(ctx, p, err)
		}
	case f.accept(ctx, ready, response) < min(smallFetch, int(request.MaxBytes)/2):
		retry.Sleep(ctx, fetchPace-time.Since(began))
	}
}

func (f *fetcher) request(ready []*partition, wait time.Duration) *kmsg.FetchRequest {
	budget := f.fetchBytes.Load()
	request := newFetchRequest(wait, budget, readCommitted)
	request.Rack = f.rack(ready)
	share := max(budget/int32(len(ready)), min(minPartitionBytes, budget))
	for _, p := range ready {
		addToFetch(request, p, p.at.Next, max(share, p.needBytes))
		request.MaxBytes = max(request.MaxBytes, p.needBytes)
	}
	return request
}

// accept dispatches a response, waits for the one before it, and returns its size.
func (f *fetcher) accept(ctx context.Context, asked []*partition, response *kmsg.FetchResponse) (size int) {
	answers := indexAnswers(response)
	var served, idle []*partition
	var jobs []chan struct{}
	for _, p := range asked {
		switch answer := answers.of(p); {
		case answer == nil:
		case f.take(ctx, p, answer):
			served, jobs, size = append(served, p), append(jobs, p.handled), size+len(answer.RecordBatches)
		case answer.ErrorCode == 0 && f.needsAnchor(p):
			idle = append(idle, p)
		}
	}
	f.anchor(ctx, idle)
	f.moveToBack(served)
	awaitJobs(ctx, f.handling...)
	f.handling = jobs
	return size
}

// take deals with one partition's answer, and reports whether it dispatched records.
func (f *fetcher) take(ctx context.Context, p *partition, answer *kmsg.FetchResponseTopicPartition) bool {
	if answer.ErrorCode != 0 {
		f.takeError(ctx, p, answer)
		return false
	}
	stable := answer.LastStableOffset
	if stable < 0 { // The broker has no transactions.
		stable = answer.HighWatermark
	}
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
	f.dispatcher.dispatchFetched(p, records) // If they are not sound, the walk halts the run.
	return true
}

func (f *fetcher) takeError(ctx context.Context, p *partition, answer *kmsg.FetchResponseTopicPartition) {
	if hint := answer.CurrentLeader; hint.LeaderID >= 0 && hint.LeaderEpoch > p.epoch {
		p.hint.Store(&route{id: p.id, leader: hint.LeaderID, epoch: hint.LeaderEpoch})
	}
	err := partitionError(p.partitionKey, kerr.ErrorForCode(answer.ErrorCode))
	if errors.Is(err, kerr.OffsetOutOfRange) && p.leader == f.node {
		err = f.explainOutOfRange(ctx, p)
	}
	if err != nil {
		f.setAside(ctx, p, err)
	}
}

// takeStalled deals with an answer that does not move p. Apache Kafka always sends the first batch
// whole, but some brokers cut it at the size asked for, so the next fetch asks for all of it.
func (f *fetcher) takeStalled(ctx context.Context, p *partition, log []byte) {
	if len(log) == 0 {
		return
	}
	need := int32(min(bytesToComplete(log), maxBatchBytes))
	if need > p.needBytes {
		p.needBytes = need
		return
	}
	f.setAside(ctx, p, partitionError(p.partitionKey, fmt.Errorf("the broker sent no whole batch from offset %d on", p.at.Next)))
}

// moveToBack takes served in the order of f.partitions.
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
