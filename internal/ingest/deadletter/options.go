package deadletter

import (
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/internal/broker/connect"
)

// Bounds limits the dead letters of all pipelines together.
type Bounds struct {
	MaxAge  time.Duration
	MaxSize int64 // On disk.
}

// Forward is where a pipeline's dead letters are also sent. At most one of the two is set.
type Forward struct {
	Kafka *KafkaForward
	NATS  *NATSForward
}

// KafkaForward is a topic for dead letters.
type KafkaForward struct {
	connect.Kafka
	Topic string
	// Compression is none, gzip, snappy, lz4 or zstd. Empty means the default.
	Compression string
	// MaxBatch is the most bytes of letters in one request, before compression. Zero means the default.
	MaxBatch int64
}

// NATSForward is a subject for dead letters.
type NATSForward struct {
	URL        string // Empty for the embedded server.
	Security   []nats.Option
	Domain     string // The JetStream domain in which streams are looked up, if any.
	APIPrefix  string // In place of Domain, the subject under which JetStream's API is imported.
	Subject    string
	AtMostOnce bool   // No stream is asked to confirm them.
	Avoid      string // A stream that the pipeline reads whole, so that must not store Subject.
}
