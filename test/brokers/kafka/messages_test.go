//go:build real

package kafka

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// lastID numbers the messages of all tests, so that an ID tells apart two that had the same offset.
var lastID atomic.Int64

// message is a message as a reader saw it.
type message struct {
	partition  int32
	offset, id int64
}

func newRecord(topic string, partition int32) *kgo.Record {
	return &kgo.Record{Topic: topic, Partition: partition, Value: fmt.Appendf(nil, `{"id":%d}`, lastID.Add(1))}
}

// producer returns a client that writes each record to the partition that it names.
func (c *cluster) producer(options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(addresses(c.live())...),
		kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.MetadataMinAge(100*time.Millisecond), kgo.UnknownTopicRetries(-1))...)
	check(c.t, err)
	c.t.Cleanup(client.Close)
	return client
}

// write adds messages to a partition, and returns once its replicas in sync have them.
func (c *cluster) write(topic string, partition int32, count int) {
	c.t.Helper()
	client := c.producer()
	defer client.Close()
	c.writeWith(client, topic, partition, count)
}

func (c *cluster) writeWith(client *kgo.Client, topic string, partition int32, count int) {
	c.t.Helper()
	records := make([]*kgo.Record, count)
	for i := range records {
		records[i] = newRecord(topic, partition)
	}
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	stop := context.AfterFunc(ctx, client.Close) // An idempotent producer gives up in no other way.
	defer stop()
	check(c.t, client.ProduceSync(ctx, records...).FirstErr())
}

// load writes 200 messages a second to each partition of the topics, until stop is called.
// What is under way then may or may not reach the log, so only a reader can say what that holds.
func (c *cluster) load(partitions int32, topics ...string) (stop func()) {
	client := c.producer()
	ctx, cancel := context.WithCancel(c.t.Context())
	var writing sync.WaitGroup
	writing.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
			for _, topic := range topics {
				for i := range 4 * partitions {
					client.TryProduce(context.Background(), newRecord(topic, i%partitions), nil)
				}
			}
		}
	})
	stop = func() {
		cancel()
		writing.Wait()
		client.Close()
	}
	c.t.Cleanup(stop)
	return stop
}

// read is the independent reader: franz-go's own consumer. It returns a partition's committed
// messages from the start to the end of the leader's log.
func (c *cluster) read(topic string, partition int32) (log []message) {
	c.t.Helper()
	eventually(c.t, "the independent reader", func(ctx context.Context) error {
		log = nil
		return c.request(func(client *kgo.Client) error {
			end, err := logEnd(ctx, client, topic, partition)
			if err != nil {
				return err
			}
			for next := int64(0); next < end; {
				fetches := client.PollFetches(ctx)
				if err := fetches.Err(); err != nil {
					return err
				}
				for record := range fetches.RecordsAll() {
					next = record.Offset + 1
					if record.Attrs.IsControl() {
						continue
					}
					var value struct{ ID int64 }
					check(c.t, json.Unmarshal(record.Value, &value))
					log = append(log, message{partition, record.Offset, value.ID})
				}
			}
			return nil
		}, kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: {partition: kgo.NewOffset().AtStart()}}),
			kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(), kgo.MetadataMinAge(100*time.Millisecond))
	})
	return log
}

// logEnd returns the end of the leader's log. The high watermark, which a consumer would be told,
// can lag behind that after an election.
func logEnd(ctx context.Context, client *kgo.Client, topic string, partition int32) (int64, error) {
	const debuggingReplica, latest = -2, -1
	request := kmsg.NewPtrListOffsetsRequest()
	request.ReplicaID = debuggingReplica
	asked := kmsg.NewListOffsetsRequestTopicPartition()
	asked.Partition, asked.Timestamp = partition, latest
	request.Topics = []kmsg.ListOffsetsRequestTopic{{Topic: topic, Partitions: []kmsg.ListOffsetsRequestTopicPartition{asked}}}
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return 0, err
	}
	answer := response.Topics[0].Partitions[0]
	return answer.Offset, kerr.ErrorForCode(answer.ErrorCode)
}
