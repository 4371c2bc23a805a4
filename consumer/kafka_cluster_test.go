package consumer

import (
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// cluster is a Kafka cluster, fake or real, with a producer.
type cluster struct {
	t       *testing.T
	brokers []string
	fake    *kfake.Cluster
	client  *kgo.Client
	admin   *kadm.Client
}

func fakeCluster(t *testing.T, options ...kfake.Opt) *cluster {
	fake, err := kfake.NewCluster(options...)
	check(t, err)
	t.Cleanup(fake.Close)
	c := connectCluster(t, fake.ListenAddrs()...)
	c.fake = fake
	return c
}

func connectCluster(t *testing.T, brokers ...string) *cluster {
	c := &cluster{t: t, brokers: brokers}
	c.client = c.producer()
	c.admin = kadm.NewClient(c.client)
	return c
}

func (c *cluster) producer(options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append([]kgo.Opt{kgo.SeedBrokers(c.brokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.MetadataMinAge(10 * time.Millisecond), kgo.RetryBackoffFn(func(int) time.Duration { return 20 * time.Millisecond }),
		kgo.RequestRetries(500), kgo.UnknownTopicRetries(500), kgo.ProducerLinger(0), kgo.DisableClientMetrics()}, options...)...)
	check(c.t, err)
	c.t.Cleanup(client.Close)
	return client
}

func (c *cluster) create(topic string, partitions int32) {
	c.t.Helper()
	_, err := c.admin.CreateTopic(c.t.Context(), partitions, 1, nil, topic)
	check(c.t, err)
}

func (c *cluster) remove(topic string) {
	c.t.Helper()
	_, err := c.admin.DeleteTopic(c.t.Context(), topic)
	check(c.t, err)
	c.client = c.producer()
}

func (c *cluster) trim(topic string, before int64) {
	c.t.Helper()
	var offsets kadm.Offsets
	offsets.AddOffset(topic, 0, before, -1)
	deleted, err := c.admin.DeleteRecords(c.t.Context(), offsets)
	check(c.t, err)
	check(c.t, deleted.Error())
}

func (c *cluster) produce(topic string, partition int32, values []string) {
	c.t.Helper()
	c.produceWith(c.client, topic, partition, values)
}

func (c *cluster) produceWith(client *kgo.Client, topic string, partition int32, values []string) {
	c.t.Helper()
	var records []*kgo.Record
	for _, value := range values {
		records = append(records, &kgo.Record{Topic: topic, Partition: partition, Value: []byte(value)})
	}
	check(c.t, client.ProduceSync(c.t.Context(), records...).FirstErr())
}

// source reads the topic "t" unless o says otherwise.
func (c *cluster) source(o KafkaOptions) Source {
	if o.Brokers = c.brokers; o.Topics == nil && o.TopicPattern == "" {
		o.Topics = []string{"t"}
	}
	source, err := NewKafka(o)
	check(c.t, err)
	source.(*kafkaSource).discoverEvery = 30 * time.Millisecond
	return source
}

// mirrored adds up a group's offsets.
func (c *cluster) mirrored(group string) (sum int64) {
	offsets, _ := c.admin.FetchOffsets(c.t.Context(), group)
	offsets.Each(func(o kadm.OffsetResponse) { sum += o.At })
	return sum
}

// produceAt writes one batch to partition 0 of topic t through the given broker, and speaks to no other.
func (c *cluster) produceAt(node int, values []string) {
	c.t.Helper()
	const topic, partition = "t", 0
	var records []kmsg.Record
	for i, value := range values {
		records = append(records, kmsg.Record{OffsetDelta: int32(i), Value: []byte(value)})
	}
	header := kmsg.RecordBatch{PartitionLeaderEpoch: -1, LastOffsetDelta: int32(len(values) - 1), ProducerID: -1, ProducerEpoch: -1, FirstSequence: -1}
	request := kmsg.NewPtrProduceRequest()
	request.Topics = []kmsg.ProduceRequestTopic{{Topic: topic, TopicID: c.fake.TopicInfo(topic).TopicID,
		Partitions: []kmsg.ProduceRequestTopicPartition{{Partition: partition, Records: encodeBatch(header, kgo.NoCompression(), records...)}}}}
	response, err := request.RequestWith(c.t.Context(), c.client.SeedBrokers()[node])
	check(c.t, err)
	check(c.t, kerr.ErrorForCode(response.Topics[0].Partitions[0].ErrorCode))
}
