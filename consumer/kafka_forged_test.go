package consumer

import (
	"math"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// replica is one copy of a partition's log, which kfake cannot have. Each record is a batch of
// its own, and its value tells it from the records at the same offset in other replicas.
type replica struct {
	first int64
	// records is indexed by offset, and includes the records before first.
	records []forgedRecord
}

type forgedRecord struct {
	epoch     int32
	value     string
	compacted bool
}

func (r replica) end() int64 { return int64(len(r.records)) }

// written returns a copy of r with more records.
func (r replica) written(epoch int32, values []string) replica {
	r.records = slices.Clone(r.records)
	for _, value := range values {
		r.records = append(r.records, forgedRecord{epoch: epoch, value: value})
	}
	return r
}

func (r replica) values(from int64) (values []string) {
	for _, record := range r.records[from:] {
		values = append(values, record.value)
	}
	return values
}

// epochEnd answers as Apache Kafka does: with the latest epoch up to the one asked for that the
// replica has, and the offset at which a later one starts.
func (r replica) epochEnd(asked int32) (epoch int32, end int64) {
	epoch = asked
	for offset := r.first; offset < r.end(); offset++ {
		record := r.records[offset]
		if record.compacted {
			continue
		}
		if record.epoch > asked {
			return epoch, offset
		}
		epoch = record.epoch
	}
	return epoch, r.end()
}

// forgedCluster is a kfake cluster that serves partition 0 of the topic "t" from replicas. kfake
// still answers for the metadata, so its leader epoch rises by one at each election.
type forgedCluster struct {
	*cluster

	mu     sync.Mutex
	epoch  int32
	leader replica
	// watermark, if lower than the leader's end, hides the records from that offset on.
	watermark int64
	// editEpochAnswer and editFetch may change an answer before it is sent.
	editEpochAnswer func(*epochAnswer)
	editFetch       func(*kmsg.FetchRequest, *kmsg.FetchResponse)
}

func forgeCluster(t *testing.T, options ...kfake.Opt) *forgedCluster {
	options = append([]kfake.Opt{kfake.NumBrokers(1), kfake.SeedTopics(1, "t")}, options...)
	c := &forgedCluster{cluster: fakeCluster(t, options...), watermark: math.MaxInt64}
	for key, answer := range map[kmsg.Key]func(kmsg.Request) kmsg.Response{
		kmsg.Fetch: c.fetch, kmsg.ListOffsets: c.listOffsets, kmsg.OffsetForLeaderEpoch: c.epochEnd,
	} {
		c.fake.ControlKey(int16(key), func(request kmsg.Request) (kmsg.Response, error, bool) {
			c.fake.KeepControl()
			c.mu.Lock()
			defer c.mu.Unlock()
			return answer(request), nil, true
		})
	}
	return c
}

// change runs edit between two requests.
func (c *forgedCluster) change(edit func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	edit()
}

// elect makes r the leader under a new epoch, writes values to it, and returns it.
func (c *forgedCluster) elect(r replica, values []string) replica {
	c.change(func() {
		c.epoch++
		r = r.written(c.epoch, values)
		c.leader = r
	})
	check(c.t, c.fake.MoveTopicPartition("t", 0, 0))
	return r
}

// write adds values to the leader, and returns it.
func (c *forgedCluster) write(values []string) (r replica) {
	c.change(func() {
		r = c.leader.written(c.epoch, values)
		c.leader = r
	})
	return r
}

func (c *forgedCluster) fence(epoch int32) int16 {
	if epoch != c.epoch {
		return kerr.FencedLeaderEpoch.Code
	}
	return 0
}

func (c *forgedCluster) fetch(r kmsg.Request) kmsg.Response {
	request, response := r.(*kmsg.FetchRequest), r.ResponseKind().(*kmsg.FetchResponse)
	want, answer := request.Topics[0].Partitions[0], kmsg.NewFetchResponseTopicPartition()
	answer.ErrorCode = c.fence(want.CurrentLeaderEpoch)
	if answer.ErrorCode == 0 && (want.FetchOffset < c.leader.first || want.FetchOffset > c.leader.end()) {
		answer.ErrorCode = kerr.OffsetOutOfRange.Code
	}
	answer.HighWatermark = min(c.watermark, c.leader.end())
	answer.LastStableOffset = answer.HighWatermark
	for offset := want.FetchOffset; answer.ErrorCode == 0 && offset < answer.HighWatermark; offset++ {
		if record := c.leader.records[offset]; !record.compacted {
			header := kmsg.RecordBatch{FirstOffset: offset, PartitionLeaderEpoch: record.epoch}
			answer.RecordBatches = append(answer.RecordBatches, encodeBatch(header, kgo.NoCompression(), kmsg.Record{Value: []byte(record.value)})...)
		}
	}
	response.Topics = []kmsg.FetchResponseTopic{{Topic: "t", TopicID: request.Topics[0].TopicID, Partitions: []kmsg.FetchResponseTopicPartition{answer}}}
	if c.editFetch != nil {
		c.editFetch(request, response)
	}
	return response
}

func (c *forgedCluster) listOffsets(r kmsg.Request) kmsg.Response {
	want, response := r.(*kmsg.ListOffsetsRequest).Topics[0].Partitions[0], r.ResponseKind().(*kmsg.ListOffsetsResponse)
	answer := kmsg.ListOffsetsResponseTopicPartition{ErrorCode: c.fence(want.CurrentLeaderEpoch), Offset: min(c.watermark, c.leader.end())}
	if want.Timestamp == startOffset {
		answer.Offset = c.leader.first
	}
	response.Topics = []kmsg.ListOffsetsResponseTopic{{Topic: "t", Partitions: []kmsg.ListOffsetsResponseTopicPartition{answer}}}
	return response
}

func (c *forgedCluster) epochEnd(r kmsg.Request) kmsg.Response {
	want, response := r.(*kmsg.OffsetForLeaderEpochRequest).Topics[0].Partitions[0], r.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
	answer := epochAnswer{ErrorCode: c.fence(want.CurrentLeaderEpoch)}
	answer.LeaderEpoch, answer.EndOffset = c.leader.epochEnd(want.LeaderEpoch)
	if c.editEpochAnswer != nil {
		c.editEpochAnswer(&answer)
	}
	response.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{{Topic: "t", Partitions: []epochAnswer{answer}}}
	return response
}

// named returns count values that start with a replica's name.
func named(name string, count int) (values []string) {
	for i := range count {
		values = append(values, name+strconv.Itoa(i))
	}
	return values
}
