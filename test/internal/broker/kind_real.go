//go:build real

package broker

import "context"

func kafkaKind() Kind { return Kind{Name: "kafka", Start: StartKafka} }

// StartRestartableKafka starts a [Kafka] of the kind in [Kinds] that keeps its topics in dir.
func StartRestartableKafka(ctx context.Context, dir string) (Broker, error) {
	return StartKafka(ctx, dir)
}
