package consumer

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/internal/base/retry"
)

// newFetchRequest returns a request with no partitions yet, and outside any fetch session.
func newFetchRequest(wait time.Duration, maxBytes int32, isolation int8) *kmsg.FetchRequest {
	request := kmsg.NewPtrFetchRequest()
	request.MaxWaitMillis, request.MinBytes, request.MaxBytes = int32(wait.Milliseconds()), 1, maxBytes
	request.IsolationLevel, request.SessionEpoch = isolation, -1
	return request
}

// addToFetch adds a partition to a request, to be read from offset on.
func addToFetch(request *kmsg.FetchRequest, p *partition, offset int64, maxBytes int32) {
	if n := len(request.Topics); n == 0 || request.Topics[n-1].Topic != p.topic {
		request.Topics = append(request.Topics, kmsg.FetchRequestTopic{Topic: p.topic, TopicID: p.id})
	}
	want := kmsg.NewFetchRequestTopicPartition()
	want.Partition, want.CurrentLeaderEpoch, want.FetchOffset, want.PartitionMaxBytes = p.partition, p.epoch, offset, maxBytes
	topic := &request.Topics[len(request.Topics)-1]
	topic.Partitions = append(topic.Partitions, want)
}

// fetchByName is a fetch for topics that have no ID. From version 13 a fetch carries only IDs, and
// a broker can offer that version while it gives out none, as in the middle of an upgrade.
type fetchByName struct{ *kmsg.FetchRequest }

func (fetchByName) MaxVersion() int16 { return 12 }

// awaitQuota waits out any throttle that the broker set in its last response. The client library would
// wait too, but the wait would then count against the request's deadline.
func (f *fetcher) awaitQuota(ctx context.Context) { retry.Sleep(ctx, time.Until(f.throttledUntil)) }

// send makes one fetch, once the broker's quota allows it.
func (f *fetcher) send(ctx context.Context, request *kmsg.FetchRequest) (*fetchResponse, error) {
	f.awaitQuota(ctx)
	var versioned kmsg.Request = request
	if slices.ContainsFunc(request.Topics, func(t kmsg.FetchRequestTopic) bool { return t.TopicID == topicID{} }) {
		versioned = fetchByName{request}
	}
	answer, err := f.ask(ctx, f.node, tappedFetch{versioned, &f.tickets}, time.Duration(request.MaxWaitMillis)*time.Millisecond)
	if err != nil {
		return nil, err
	}
	response := answer.(*fetchResponse)
	if millis, clientWaits := response.Throttle(); clientWaits && millis > 0 {
		f.throttledUntil = time.Now().Add(time.Duration(millis) * time.Millisecond)
	}
	if err := kerr.ErrorForCode(response.ErrorCode); err != nil {
		return nil, fmt.Errorf("a fetch was refused by Kafka broker %d: %w", f.node, err)
	}
	return response, nil
}

// answerKey identifies a partition in a fetch response. It holds either the topic's name or its ID,
// depending on the response's version.
type answerKey struct {
	partitionKey
	id topicID
}

// fetchAnswers indexes a fetch response by partition. If a partition occurs twice, only its first
// answer is kept.
type fetchAnswers map[answerKey]*kmsg.FetchResponseTopicPartition

func indexAnswers(response *kmsg.FetchResponse) fetchAnswers {
	answers := fetchAnswers{}
	for _, topic := range response.Topics {
		for i := range topic.Partitions {
			key := answerKey{partitionKey{topic.Topic, topic.Partitions[i].Partition}, topic.TopicID}
			if answers[key] == nil {
				answers[key] = &topic.Partitions[i]
			}
		}
	}
	return answers
}

// recordBytes returns the size of all the answers' records.
func (a fetchAnswers) recordBytes() (bytes int64) {
	for _, answer := range a {
		bytes += int64(len(answer.RecordBatches))
	}
	return bytes
}

// of returns the answer for p, or nil if the broker left p out.
func (a fetchAnswers) of(p *partition) *kmsg.FetchResponseTopicPartition {
	if answer := a[answerKey{p.partitionKey, topicID{}}]; answer != nil {
		return answer
	}
	return a[answerKey{partitionKey{"", p.partition}, p.id}]
}

// stableOffset returns the offset up to which the answer's partition can be read.
func stableOffset(answer *kmsg.FetchResponseTopicPartition) int64 {
	if answer.LastStableOffset < 0 { // The broker has no transactions.
		return answer.HighWatermark
	}
	return answer.LastStableOffset
}
