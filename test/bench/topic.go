package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/test/internal/broker"
)

const partitions = 4

// openBrokers starts or connects to Kafka and NATS, unless that has been done.
func (b *bench) openBrokers(ctx context.Context) (err error) {
	if b.kafka != nil {
		return nil
	}
	if b.kafka, err = openKafka(ctx, b.options, b.scratch); err != nil {
		return err
	}
	b.client, err = kgo.NewClient(kgo.SeedBrokers(b.kafka.Addr()), kgo.ProducerLinger(0),
		kgo.ProducerBatchCompression(kgo.Lz4Compression()), kgo.MetadataMinAge(50*time.Millisecond))
	if err != nil {
		return err
	}
	b.nats, err = broker.StartNATS(ctx, filepath.Join(b.scratch, "nats"))
	return err
}

func (b *bench) closeBrokers() {
	if b.client != nil {
		b.client.Close()
	}
	for _, opened := range []broker.Broker{b.nats, b.kafka} {
		if opened != nil {
			opened.Close()
		}
	}
}

func openKafka(ctx context.Context, o options, scratch string) (broker.Broker, error) {
	switch {
	case o.broker != "":
		return broker.ConnectKafka(o.broker)
	case o.keep != "":
		return broker.StartKafka(ctx, o.keep)
	default:
		return broker.StartKafka(ctx, filepath.Join(scratch, "kafka"))
	}
}

// produce creates a topic that holds the first events of a stream, and returns its name. It reuses a topic from an
// earlier run.
func produce(ctx context.Context, to broker.Broker, s stream, events int64) (string, error) {
	topic := fmt.Sprintf("bench-%s-%d", s.name, events)
	if count, err := to.Count(ctx, topic); err == nil {
		if count != events {
			return "", fmt.Errorf("topic %s holds %d events, from a run that was cut short; delete it, or the -keep folder", topic, count)
		}
		return topic, nil
	}
	fmt.Printf("Producing %d events to %s\n", events, topic)
	if err := to.Create(ctx, topic, partitions); err != nil {
		return "", err
	}
	messages := newTap(s.generate(seeded()))
	defer messages.stop()
	return topic, to.Publish(ctx, topic, messages.take(events))
}

// emptyTopics makes n new topics of so many partitions, and returns their names.
func (b *bench) emptyTopics(ctx context.Context, n, partitions int) (topics []string, err error) {
	for range n {
		topics = append(topics, fmt.Sprint("bench-live-", rand.Uint64()))
	}
	var group errgroup.Group
	group.SetLimit(20) // Most of a creation is waiting for the partitions to get a leader.
	for _, topic := range topics {
		group.Go(func() error { return b.kafka.Create(ctx, topic, partitions) })
	}
	return topics, group.Wait()
}

// deleteTopics deletes topics that no later run can use, so that they do not pile up under -keep or -broker.
func (b *bench) deleteTopics(ctx context.Context, topics []string) {
	if len(topics) == 0 {
		return
	}
	b.client.PurgeTopicsFromClient(topics...)
	if _, err := kadm.NewClient(b.client).DeleteTopics(ctx, topics...); err != nil {
		fmt.Println("  The broker keeps some topics named bench-live-*:", err)
	}
}
