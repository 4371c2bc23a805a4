//go:build real

package consumer

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/kafka"
)

func TestApacheKafka(t *testing.T) {
	node, err := kafka.Start(t.Context(), kafka.Options{Dir: t.TempDir()})
	check(t, err)
	t.Cleanup(node.Kill)
	for name, scenario := range kafkaScenarios {
		t.Run(name, func(t *testing.T) { scenario(connectCluster(t, node.Addr()), name) })
	}
	t.Run("kill", func(t *testing.T) {
		c := connectCluster(t, node.Addr())
		c.create("t", 1)
		c.produce("t", 0, numbers(0, 100))
		r := read(t, c.source(KafkaOptions{Group: "g"}), nil)
		r.expect(numbers(0, 100))
		node.Kill()
		r.untilWaiting("cannot reach Kafka")
		check(t, node.Restart(t.Context()))
		c.produce("t", 0, numbers(100, 200))
		r.expect(numbers(0, 200))
		r.untilLag(0)
		r.until("mirrored offsets", func() bool { return c.mirrored("g") == 200 })

		out, err := node.Tool(t.Context(), "org.apache.kafka.tools.consumer.group.ConsumerGroupCommand",
			"--bootstrap-server", node.Addr(), "--describe", "--group", "g")
		check(t, err)
		if !strings.Contains(strings.Join(strings.Fields(out), " "), "g t 0 200 200 0") {
			t.Fatalf("Kafka's own tool shows:\n%s", out)
		}

		at := r.stop()
		at[0].Next = 250
		read(t, c.source(KafkaOptions{}), at).expectGapHalt("truncated", "offsets 200 to 249")
	})
}
