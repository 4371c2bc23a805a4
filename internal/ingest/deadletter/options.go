package deadletter

import (
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/internal/broker/connect"
)

// Bounds limits the dead letters of all pipelines together.
type Bounds struct {
	MaxAge time.Duration
	// MaxSize is in bytes on disk.
	MaxSize int64
}

// Forward is where a pipeline's dead letters are also sent. At most one of its fields is set.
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
	// URL is empty for the embedded server.
	URL      string
	Security []nats.Option
	// Domain is the JetStream domain in which streams are looked up, if any.
	Domain string
	// APIPrefix, in place of Domain, is the subject under which JetStream's API is imported.
	APIPrefix string
	Subject   string
	// AtMostOnce publishes the letters without waiting for a stream to confirm them.
	AtMostOnce bool
	// Avoid names a stream that the pipeline reads whole. It must not store Subject, or each letter
	// would be read again.
	Avoid string
}
