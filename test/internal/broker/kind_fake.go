//go:build !real

package broker

import "context"

func kafkaKind() Kind { return Kind{Name: "kfake", Start: StartFake} }

// StartRestartableKafka starts a [Kafka] of the kind in [Kinds] that keeps its topics in dir.
func StartRestartableKafka(_ context.Context, dir string) (Broker, error) { return startFake(dir) }
