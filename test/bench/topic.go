package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"

	"github.com/mergesink/mergesink/test/internal/broker"
)

const partitions = 4

func openBroker(ctx context.Context, o options, scratch string) (broker.Broker, error) {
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
	return topic, to.Publish(ctx, topic, func(yield func(broker.Message) bool) {
		left := events
		for m := range s.generate(rand.New(rand.NewPCG(1, 1))) {
			left--
			if !yield(m) || left == 0 {
				return
			}
		}
	})
}

// emptyTopic makes a new topic.
func (b *bench) emptyTopic(ctx context.Context) (string, error) {
	topic := fmt.Sprint("bench-live-", rand.Uint64())
	return topic, b.kafka.Create(ctx, topic, partitions)
}
