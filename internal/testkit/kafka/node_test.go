//go:build real

package kafka_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/internal/testkit/kafka"
)

func TestNodeKeepsItsTopicsThroughAKill(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	node, err := kafka.Start(ctx, kafka.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Kill()
	client, err := kgo.NewClient(kgo.SeedBrokers(node.Addr()), kgo.AllowAutoTopicCreation(), kgo.DefaultProduceTopic("kept"))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	if err := client.ProduceSync(ctx, kgo.StringRecord("a"), kgo.StringRecord("b")).FirstErr(); err != nil {
		t.Fatal(err)
	}

	node.Kill()
	if client.Ping(ctx) == nil {
		t.Fatal("the node answers after it was killed")
	}
	if err := node.Restart(ctx); err != nil {
		t.Fatal(err)
	}
	offsets, err := node.Tool(ctx, "org.apache.kafka.tools.GetOffsetShell", "--bootstrap-server", node.Addr(), "--topic", "kept")
	if err != nil || strings.TrimSpace(offsets) != "kept:0:2" {
		t.Fatalf("end offsets after the restart: %q, %v; want kept:0:2", offsets, err)
	}
}
