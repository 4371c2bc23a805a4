// Package broker puts kfake, Apache Kafka and a NATS server behind one interface, so that the same
// test runs on each.
package broker

import (
	"context"
	"iter"
)

// Message is what a producer sends.
type Message struct {
	// Key selects the partition, so messages with equal keys keep their order.
	Key   []byte
	Value []byte
}

// Broker is a running broker on loopback, with a producer connected to it.
type Broker interface {
	// Addr returns the address or URL that clients connect to.
	Addr() string
	// Create makes a Kafka topic, or a NATS stream with one subject of the same name. NATS ignores partitions.
	Create(ctx context.Context, name string, partitions int) error
	// Publish returns once the broker has stored all the messages. Their bytes must not change until then.
	Publish(ctx context.Context, name string, messages iter.Seq[Message]) error
	// Count returns how many messages the topic or stream has been given.
	Count(ctx context.Context, name string) (int64, error)
	// Source returns, on one line, the `source:` value of a pipeline that reads the topic or stream.
	Source(name string) string
	// Close disconnects, and ends the broker if it was started for this Broker.
	Close()
}

// Kind is a kind of broker that can be started.
type Kind struct {
	Name string
	// Start starts the broker, with its files in dir.
	Start func(ctx context.Context, dir string) (Broker, error)
}

// Kinds returns the brokers that tests run on: a Kafka and NATS. That Kafka is Apache's under the
// build tag "real", and otherwise kfake.
func Kinds() []Kind {
	return []Kind{kafkaKind(), {Name: "nats", Start: StartNATS}}
}
