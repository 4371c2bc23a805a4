package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/internal/base/retry"
	"golang.org/x/sync/errgroup"
)

// ListOffsets accepts these values in place of a time, to ask for a log's end or start.
const (
	endOffset   = -1
	startOffset = -2
)

// These are Kafka's isolation levels. With readCommitted, a log ends at its last stable offset. With
// readUncommitted, it ends at its high watermark.
const (
	readUncommitted = 0
	readCommitted   = 1
)

var errUnanswered = errors.New("the broker left a partition out of its answer")

// listOffsets returns each partition's first offset at or after the time at, in milliseconds, or -1 if
// there is none. It asks all leaders in parallel. With an error, it still returns the offsets that it
// got.
func (r *kafkaRun) listOffsets(ctx context.Context, routes map[partitionKey]route, at int64, isolation int8) (map[partitionKey]int64, error) {
	var (
		asking errgroup.Group
		// mu guards offsets.
		mu      sync.Mutex
		offsets = map[partitionKey]int64{}
	)
	for leader, request := range offsetRequests(routes, at, isolation) {
		asking.Go(func() error {
			listed, err := r.askOffsets(ctx, leader, request)
			mu.Lock()
			defer mu.Unlock()
			maps.Copy(offsets, listed)
			return err
		})
	}
	failure := asking.Wait()
	maps.DeleteFunc(offsets, func(key partitionKey, _ int64) bool {
		_, asked := routes[key]
		return !asked
	})
	if failure == nil && len(offsets) != len(routes) {
		failure = errUnanswered
	}
	return offsets, failure
}

// offsetRequests returns one request for each leader.
func offsetRequests(routes map[partitionKey]route, at int64, isolation int8) map[int32]*kmsg.ListOffsetsRequest {
	requests := map[int32]*kmsg.ListOffsetsRequest{}
	for _, key := range sortedKeys(routes) {
		route := routes[key]
		request := requests[route.leader]
		if request == nil {
			request = kmsg.NewPtrListOffsetsRequest()
			request.IsolationLevel, request.TimeoutMillis = isolation, int32(requestTimeout.Milliseconds())
			requests[route.leader] = request
		}
		if n := len(request.Topics); n == 0 || request.Topics[n-1].Topic != key.topic {
			request.Topics = append(request.Topics, kmsg.ListOffsetsRequestTopic{Topic: key.topic})
		}
		topic := &request.Topics[len(request.Topics)-1]
		topic.Partitions = append(topic.Partitions, kmsg.ListOffsetsRequestTopicPartition{
			Partition: key.partition, CurrentLeaderEpoch: route.epoch, Timestamp: at, MaxNumOffsets: 1})
	}
	return requests
}

// askOffsets sends one leader its request. If some partitions fail, it returns the offsets of the
// others with the error.
func (r *kafkaRun) askOffsets(ctx context.Context, leader int32, request *kmsg.ListOffsetsRequest) (map[partitionKey]int64, error) {
	if leader < 0 {
		return nil, fmt.Errorf("a partition of Kafka topic %q has no leader", request.Topics[0].Topic)
	}
	response, err := r.ask(ctx, leader, request, 0)
	if err != nil {
		return nil, err
	}
	offsets := map[partitionKey]int64{}
	for _, topic := range response.(*kmsg.ListOffsetsResponse).Topics {
		for _, p := range topic.Partitions {
			if key := (partitionKey{topic.Topic, p.Partition}); p.ErrorCode == 0 {
				offsets[key] = p.Offset
			} else {
				err = partitionError(key, kerr.ErrorForCode(p.ErrorCode))
			}
		}
	}
	return offsets, err
}

// measureEnds keeps asking one leader where its partitions end, until ctx ends. This keeps the lag
// correct while a slow handler holds fetches back, or while a follower serves them.
func (r *kafkaRun) measureEnds(ctx context.Context, leader int32, routes map[partitionKey]route) {
	name := fmt.Sprint("offsets of ", leader)
	defer r.outages.Forget(name)
	for pause := (retry.Backoff{}); ; {
		err := r.measureOnce(ctx, routes)
		if ctx.Err() != nil {
			return
		}
		r.outages.Report(name, r.cluster.Explain(err))
		if err == nil {
			pause = retry.Backoff{}
			retry.Sleep(ctx, untilTick(time.Now(), r.discoverEvery))
		} else {
			r.stale.raise()
			retry.Sleep(ctx, pause.Next())
		}
	}
}

// measureOnce records the partitions' ends in the ledger, unless fetches have just done so. It asks for
// the high watermarks before the last stable offsets. In the other order, records that arrive between
// the two requests would seem to be held back by a transaction.
func (r *kafkaRun) measureOnce(ctx context.Context, routes map[partitionKey]route) error {
	asked := time.Now()
	if r.ledger.measuredSince(routes, asked.Add(-r.discoverEvery/2)) {
		return nil
	}
	watermarks, failure := r.listOffsets(ctx, routes, endOffset, readUncommitted)
	if len(watermarks) == 0 {
		return failure
	}
	stable, err := r.listOffsets(ctx, routes, endOffset, readCommitted)
	for key, end := range stable {
		if watermark, listed := watermarks[key]; listed && end >= 0 {
			r.ledger.setEnd(key, end, watermark, asked)
		}
	}
	return cmp.Or(failure, err)
}
