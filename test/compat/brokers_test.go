package compat

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// Each of these pipelines is given the IDs from 1 on, in order.
var pipelines = []string{"embedded", "kafka", "limits", "plain", "posted", "queue"}

// loadedRows make enough steps of a backfill for a kill to land between two.
const loadedRows = 4000

// sent is every Kafka record's timestamp. Dedupe goes by that, so a repeat stays one for ever.
var sent = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

func events(pipeline string, first, last int) (all []string) {
	for id := first; id <= last; id++ {
		all = append(all, fmt.Sprintf(`{"pipeline":%q,"id":%d}`, pipeline, id))
	}
	return all
}

func body(pipeline string, first, last int) string {
	return strings.Join(events(pipeline, first, last), "\n")
}

func (s *site) load() string {
	s.Helper()
	return s.run(body("loaded", 1, loadedRows), "load", "--url", s.service.URL, "--pipeline", "loaded", "-")
}

// brokers are kfake and a real NATS server. Their files keep the topics' and streams' identities.
type brokers struct {
	*site
	kafka    *kfake.Cluster
	producer *kgo.Client
	nats     *broker.NATS
}

func (s *site) openBrokers() *brokers {
	b := &brokers{site: s, nats: must(broker.OpenNATS(s.path("nats")))}
	b.kafka = must(kfake.NewCluster(kfake.NumBrokers(1), kfake.DataDir(s.path("kafka"))))
	b.producer = must(kgo.NewClient(kgo.SeedBrokers(b.kafka.ListenAddrs()...), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.DisableIdempotentWrite()))
	s.env = append(s.env, "KAFKA="+b.kafka.ListenAddrs()[0], "NATS="+b.nats.Addr())
	return b
}

func (b *brokers) close() {
	b.producer.Close()
	b.kafka.Close()
	b.nats.Close()
}

// produce sends to the two partitions in turn.
func (b *brokers) produce(values ...string) {
	var records []*kgo.Record
	for i, value := range values {
		records = append(records, &kgo.Record{
			Topic: "kafka", Partition: int32(i % 2), Timestamp: sent, Key: []byte("key"), Value: []byte(value),
			Headers: []kgo.RecordHeader{{Key: "via", Value: []byte("header")}},
		})
	}
	check(b.T, b.producer.ProduceSync(b.ctx, records...).FirstErr())
}

// publish gives events to Kafka and the streams. It opens the embedded server's store, so the service must be stopped.
func (b *brokers) publish(first, last int) {
	b.produce(events("kafka", first, last)...)
	embedded := must(broker.OpenNATS(b.path("data/nats")))
	defer embedded.Close()
	for stream, server := range map[string]*broker.NATS{"limits": b.nats, "queue": b.nats, "embedded": embedded} {
		for _, event := range events(stream, first, last) {
			must(server.JetStream().Publish(b.ctx, stream, []byte(event)))
		}
	}
}

// send gives events to the pipelines whose sources keep nothing. The service must be running.
func (b *brokers) send(first, last int) {
	b.post("posted/events", fmt.Sprint("from-", first), body("posted", first, last))
	b.await("a subscription", func() bool {
		_, err := b.nats.JetStream().Conn().Request("plain", []byte(body("plain", first, last)), 100*time.Millisecond)
		return !errors.Is(err, nats.ErrNoResponders)
	})
}
