package deadletter

import (
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/internal/broker/connect"
)

// strictBroker imitates what Azure Event Hubs does to a producer: it refuses every codec but gzip,
// and hangs up on a request of about a mebibyte.
type strictBroker struct {
	*kfake.Cluster

	// mu guards the fields below, which the broker's goroutine writes.
	mu       sync.Mutex
	refusals int
	// largest is the size of the batches in the largest request that the broker accepted.
	largest int
	gzipped bool
}

func newStrictBroker(t *testing.T) *strictBroker {
	const largestRequest, codecMask, gzip = 1046528, 7, 1
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "dead"))
	check(t, err)
	t.Cleanup(cluster.Close)
	s := &strictBroker{Cluster: cluster}
	cluster.ControlKey(kmsg.Produce.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		s.mu.Lock()
		defer s.mu.Unlock()
		topic := r.(*kmsg.ProduceRequest).Topics[0]
		records := topic.Partitions[0].Records
		var batch kmsg.RecordBatch
		if err := batch.ReadFrom(records); err != nil {
			t.Error(err)
		}
		switch codec := batch.Attributes & codecMask; {
		case len(records) > largestRequest:
			s.refusals++
			return nil, errRefused, true
		case codec > gzip:
			s.refusals++
			response := r.ResponseKind().(*kmsg.ProduceResponse)
			response.Topics = []kmsg.ProduceResponseTopic{{Topic: topic.Topic, TopicID: topic.TopicID,
				Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: kerr.UnsupportedForMessageFormat.Code}}}}
			return response, nil, true
		default:
			s.largest, s.gzipped = max(s.largest, len(records)), s.gzipped || codec == gzip
			return nil, nil, false
		}
	})
	return s
}

func (s *strictBroker) forward() *KafkaForward {
	return &KafkaForward{Kafka: connect.Kafka{Brokers: s.ListenAddrs()}, Topic: "dead"}
}

func TestARefusedCodecOrSizeFallsBack(t *testing.T) {
	b, broker := newBox(t), newStrictBroker(t)
	b.add("p", noon, 3, 600_000) // Two of these are too large for a request.
	b.add("p", noon, 1, 1_047_000)
	b.add("p", noon, 1, 900_000) // This is above the lowered size, yet the broker takes it.
	b.add("p", noon, 100, 100)   // Only these shrink, so only these are sent compressed.
	f := b.forwarder(Forward{Kafka: broker.forward()}, nil)
	check(t, f.round(t.Context()))
	b.expectStatus(f, Status{Forwarded: 105})
	if stored := broker.PartitionInfo("dead", 0); stored.HighWatermark != 105 || stored.NumBytes < 2_710_000 || stored.NumBytes > 2_800_000 {
		t.Errorf("the topic holds %+v, want each letter once, and only the largest cut", stored)
	}
}

func TestCompressionAndMaxBatchAreObeyed(t *testing.T) {
	for _, compression := range []string{"none", "gzip"} {
		t.Run(compression, func(t *testing.T) {
			b, broker := newBox(t), newStrictBroker(t)
			b.add("p", noon, 2000, 100) // Only their headers can be compressed.
			to := broker.forward()
			to.Compression, to.MaxBatch = compression, 64<<10
			f := b.forwarder(Forward{Kafka: to}, nil)
			check(t, f.round(t.Context()))
			b.expectStatus(f, Status{Forwarded: 2000})
			broker.mu.Lock()
			if broker.refusals > 0 || broker.largest > 64<<10 || broker.gzipped != (compression == "gzip") {
				t.Errorf("%s: %d refusals, a request of %d bytes, gzipped: %t", compression, broker.refusals, broker.largest, broker.gzipped)
			}
			broker.mu.Unlock()
		})
	}
}
