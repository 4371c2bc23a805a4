package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/internal/retry"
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
)

// fetcher reads the partitions of one leader. It holds two responses at most: one being
// handled, and the next.
type fetcher struct {
	*kafkaRun
	node       int32
	broker     *kgo.Broker
	partitions []*partition // Those served last are at the back, so that none starves.
	maxBytes   int32

	handling []chan struct{} // The jobs of the last response.
	trouble  error           // Why some partitions are set aside until retryAt.
	retryAt  time.Time
	pause    retry.Backoff
}

func newFetcher(r *kafkaRun, node int32, partitions []*partition, budget int64) *fetcher {
	return &fetcher{kafkaRun: r, node: node, broker: r.client.Broker(int(node)), partitions: partitions,
		maxBytes: int32(min(max(budget/2, minFetchBytes), maxFetchBytes))}
}

func (f *fetcher) run(ctx context.Context) {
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
	f.awaitHandling()
	if f.trouble != nil || f.pause != (retry.Backoff{}) {
		f.outages.Report(name, nil)
	}
}

// setAside stops reading p until it has been verified again. A gap halts the run instead,
// once what came before it has been handed over.
func (f *fetcher) setAside(p *partition, err error) {
	p.verified, f.trouble = false, err
	if errors.Is(err, ErrGap) {
		f.dispatcher.dispatch(p, func(context.Context, Handler) error { return err })
		<-p.handled
	}
}

// fetch makes one round trip. A probe does not wait for messages, so recovery shows at once.
func (f *fetcher) fetch(ctx context.Context, probe bool) {
	began, wait := time.Now(), longPoll
	if f.trouble != nil {
		wait = min(wait, max(0, f.retryAt.Sub(began)))
	}
	ready := slices.DeleteFunc(slices.Clone(f.partitions), func(p *partition) bool { return !p.verified })
	if len(ready) == 0 {
		retry.Sleep(ctx, wait)
		return
	}
	if probe {
		wait = 0
	}
	response, err := f.request(ready, wait).RequestWith(ctx, f.broker)
	if err == nil {
		err = kerr.ErrorForCode(response.ErrorCode)
	}
	if err != nil {
		for _, p := range ready {
			f.setAside(p, brokerError(f.node, err))
		}
	} else if f.accept(ctx, ready, response) < min(smallFetch, int(f.maxBytes)/2) {
		retry.Sleep(ctx, fetchPace-time.Since(began))
	}
}

func (f *fetcher) request(ready []*partition, wait time.Duration) *kmsg.FetchRequest {
	request := kmsg.NewPtrFetchRequest()
	request.MaxWaitMillis, request.MinBytes, request.MaxBytes = int32(wait.Milliseconds()), 1, f.maxBytes
	request.IsolationLevel, request.SessionEpoch = readCommitted, -1
	share := max(f.maxBytes/int32(len(ready)), min(minPartitionBytes, f.maxBytes))
	for i, p := range ready {
		if i == 0 || ready[i-1].topic != p.topic {
			request.Topics = append(request.Topics, kmsg.FetchRequestTopic{Topic: p.topic, TopicID: p.id})
		}
		want := kmsg.NewFetchRequestTopicPartition()
		want.Partition, want.CurrentLeaderEpoch, want.FetchOffset, want.PartitionMaxBytes = p.partition, p.epoch, p.at.Next, share
		topic := &request.Topics[len(request.Topics)-1]
		topic.Partitions = append(topic.Partitions, want)
	}
	return request
}

// accept dispatches a response, waits for the one before it, and returns its size.
func (f *fetcher) accept(ctx context.Context, asked []*partition, response *kmsg.FetchResponse) (size int) {
	answers := indexAnswers(response)
	var served []*partition
	var jobs []chan struct{}
	for _, p := range asked {
		answer := answers[answerKey{p.partitionKey, topicID{}}]
		if answer == nil {
			answer = answers[answerKey{partitionKey{"", p.partition}, p.id}]
		}
		if answer != nil && f.take(ctx, p, answer) {
			served, jobs, size = append(served, p), append(jobs, p.handled), size+len(answer.RecordBatches)
		}
	}
	f.moveToBack(served)
	f.awaitHandling()
	f.handling = jobs
	return size
}

// answerKey has the topic's name or its ID, whichever the response's version carries.
type answerKey struct {
	partitionKey
	id topicID
}

func indexAnswers(response *kmsg.FetchResponse) map[answerKey]*kmsg.FetchResponseTopicPartition {
	answers := map[answerKey]*kmsg.FetchResponseTopicPartition{}
	for _, topic := range response.Topics {
		for i := range topic.Partitions {
			answers[answerKey{partitionKey{topic.Topic, topic.Partitions[i].Partition}, topic.TopicID}] = &topic.Partitions[i]
		}
	}
	return answers
}

// take deals with one partition's answer, and reports whether it dispatched records.
func (f *fetcher) take(ctx context.Context, p *partition, answer *kmsg.FetchResponseTopicPartition) bool {
	if err := kerr.ErrorForCode(answer.ErrorCode); errors.Is(err, kerr.OffsetOutOfRange) {
		if err := f.explainOutOfRange(ctx, p); err != nil {
			f.setAside(p, err)
		}
		return false
	} else if err != nil {
		f.setAside(p, partitionError(p.partitionKey, err))
		return false
	}
	if answer.LastStableOffset >= 0 {
		f.ledger.setEnd(p.partitionKey, answer.LastStableOffset)
	}
	records := fetched{p.at, answer.RecordBatches, answer.AbortedTransactions}
	end, sound := records.end()
	if sound && end == p.at {
		return false
	}
	p.at = end
	f.dispatcher.dispatchFetched(p, records) // If they are not sound, the walk halts the run.
	return true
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

func (f *fetcher) awaitHandling() {
	for _, done := range f.handling {
		<-done
	}
}
