package deadletter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// defaultMaxBatch fits a payload of a mebibyte with its headers, for a topic that takes it.
	defaultMaxBatch = 2 << 20
	// safeRequest is a request size at which no known broker hangs up. The strictest, Azure Event
	// Hubs, hangs up just under a mebibyte.
	safeRequest = 512 << 10
	// recordOverhead is more than the framing that Kafka adds to a letter and its usual headers.
	recordOverhead = 64
	// produceRetries is small, so that a failure shows in the status. The forwarder tries again later.
	produceRetries = 3
	// metadataPause is the least time between metadata requests. Each retry of a produce may wait for
	// metadata, and all of them must end within sendTimeout.
	metadataPause = 250 * time.Millisecond
)

// codecs holds the values of "compression". The empty name is the default.
var codecs = map[string]kgo.CompressionCodec{
	"": kgo.SnappyCompression(), "none": kgo.NoCompression(), "gzip": kgo.GzipCompression(),
	"snappy": kgo.SnappyCompression(), "lz4": kgo.Lz4Compression(), "zstd": kgo.ZstdCompression(),
}

// errHungUp says that the broker closed the connection at every attempt, as some do at a large request.
var errHungUp = errors.New("the broker hung up on each attempt")

// topic is the outlet that writes letters to a Kafka topic.
type topic struct {
	KafkaForward
	log     *slog.Logger
	client  *kgo.Client
	hangUps hangUpCounter
	// requestBytes bounds the letters that are sent together. It falls when the broker refuses a size.
	requestBytes int
}

func newTopic(to KafkaForward, log *slog.Logger) *topic {
	to.MaxBatch = cmp.Or(to.MaxBatch, defaultMaxBatch)
	to.Kafka = to.WithHistory()
	return &topic{KafkaForward: to, log: log, requestBytes: int(to.MaxBatch)}
}

// check creates the client if necessary, and asks for the topic's metadata. A producer would only time
// out on a missing topic, without saying why.
func (t *topic) check(ctx context.Context) (err error) {
	if t.client == nil {
		// Idempotent writes are off, because an idempotent producer cannot give up on a record that is
		// under way.
		t.client, err = t.Client(kgo.DisableIdempotentWrite(), kgo.ProducerLinger(0), kgo.RecordRetries(produceRetries), kgo.WithHooks(&t.hangUps),
			kgo.MetadataMinAge(metadataPause),
			kgo.ProducerBatchMaxBytes(int32(t.MaxBatch)), kgo.ProducerBatchCompression(codecs[t.Compression]))
		if err != nil {
			return err
		}
	}
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = []kmsg.MetadataRequestTopic{{Topic: &t.Topic}}
	response, err := request.RequestWith(ctx, t.client)
	if err != nil {
		return t.Explain(fmt.Errorf("cannot reach Kafka at %s: %w", strings.Join(t.Brokers, ", "), err))
	}
	for _, answer := range response.Topics {
		err = t.describe(kerr.ErrorForCode(answer.ErrorCode))
	}
	return err
}

func (t *topic) describe(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, kerr.MessageTooLarge), errors.Is(err, kerr.RecordListTooLarge):
		return errTooLarge
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		return fmt.Errorf(`there is no Kafka topic %q; create it, or correct "topic" under "dead_letters"`, t.Topic)
	case errors.Is(err, kerr.InvalidRecord):
		return fmt.Errorf("cannot write to Kafka topic %q: %w; a compacted topic refuses letters without a key, so use cleanup.policy=delete", t.Topic, err)
	}
	return t.Explain(fmt.Errorf("cannot write to Kafka topic %q: %w", t.Topic, err))
}

// send writes the letters in groups of up to requestBytes. If the broker refuses a group's
// compression or size, send falls back and repeats the letters that failed.
func (t *topic) send(ctx context.Context, letters []letter) []error {
	errs := make([]error, len(letters))
	// pending holds the indexes of the letters that are still to be sent.
	pending := make([]int, len(letters))
	for i := range pending {
		pending[i] = i
	}
	for len(pending) > 0 {
		count, bytes := t.nextGroup(letters, pending)
		group := pending[:count]
		t.produce(ctx, letters, group, errs)
		failed := slices.DeleteFunc(slices.Clone(group), func(i int) bool { return errs[i] == nil })
		pending = pending[count:]
		if len(failed) == 0 {
			continue
		}
		err := errs[failed[0]]
		if errors.Is(err, errHungUp) && bytes > safeRequest {
			err = errTooLarge
		}
		switch {
		case t.fallBack(err, count, bytes):
			pending = append(failed, pending...)
		case errors.Is(err, errTooLarge):
			// The letter was sent alone and is too large, so the forwarder will send a stub.
			errs[failed[0]] = err
		default:
			for _, i := range pending {
				errs[i] = err
			}
			return errs
		}
	}
	return errs
}

// nextGroup returns how many of the pending letters fit one request, at least one, and their size.
func (t *topic) nextGroup(letters []letter, pending []int) (count, bytes int) {
	for _, i := range pending {
		size := letters[i].size() + recordOverhead
		if count > 0 && bytes+size > t.requestBytes {
			break
		}
		count++
		bytes += size
	}
	return count, bytes
}

// fallBack changes the setting for which a group may have been refused, and reports whether it did.
// A single letter is never held to the lowered size, so no letter is cut that the broker would take.
func (t *topic) fallBack(err error, count, bytes int) bool {
	switch {
	case t.Compression != "none" && (errors.Is(err, kerr.UnsupportedCompressionType) || errors.Is(err, kerr.UnsupportedForMessageFormat)):
		t.log.Warn(`the broker refuses compressed dead letters, so they are sent uncompressed; set "compression" under "dead_letters" to one that it takes, or to none`,
			"topic", t.Topic, "error", err)
		t.Compression = "none"
		t.close()
		return true
	case count > 1 && errors.Is(err, errTooLarge):
		t.requestBytes = bytes / 2
		t.log.Info(`the broker refuses a batch of dead letters as too large, so smaller ones are sent; "max_batch" under "dead_letters" sets the size`,
			"topic", t.Topic, "refused_bytes", bytes)
		return true
	}
	return false
}

// produce sends the letters that group indexes, and sets their entries of errs.
func (t *topic) produce(ctx context.Context, letters []letter, group []int, errs []error) {
	if t.client == nil {
		if err := t.check(ctx); err != nil {
			for _, i := range group {
				errs[i] = err
			}
			return
		}
	}
	records, index := make([]*kgo.Record, 0, len(group)), map[*kgo.Record]int{}
	for _, i := range group {
		r := &kgo.Record{Topic: t.Topic, Key: letters[i].key, Value: letters[i].payload}
		for _, h := range letters[i].headers {
			r.Headers = append(r.Headers, kgo.RecordHeader{Key: h.name, Value: []byte(h.value)})
		}
		records, index[r] = append(records, r), i
	}
	t.hangUps.reset()
	// Closing the client is the only way to end a request that is under way.
	stop := context.AfterFunc(ctx, t.client.Close)
	broken := false
	for _, result := range t.client.ProduceSync(ctx, records...) {
		err := result.Err
		if errors.Is(err, kgo.ErrRecordRetries) && t.hangUps.everyAttempt() {
			err = errHungUp
		}
		err = t.describe(err)
		errs[index[result.Record]] = err
		broken = broken || err != nil && !errors.Is(err, errTooLarge)
	}
	if !stop() || broken {
		// A client keeps a topic's first ID, so only a new client would notice that the topic was
		// recreated.
		t.close()
	}
}

func (t *topic) close() {
	if t.client != nil {
		t.client.Close()
		t.client = nil
	}
}

// hangUpCounter is a hook of the client that counts produce requests that lost their
// connection. The client's own error does not say why its retries ran out.
type hangUpCounter struct{ lost atomic.Int32 }

func (c *hangUpCounter) OnBrokerE2E(_ kgo.BrokerMetadata, key int16, e2e kgo.BrokerE2E) {
	if key != kmsg.Produce.Int16() {
		return
	}
	if err := e2e.Err(); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		c.lost.Add(1)
	}
}

func (c *hangUpCounter) reset() { c.lost.Store(0) }

// everyAttempt reports whether every attempt lost its connection. That shows a refusal, since a broker
// that has died accepts no new connection to hang up on.
func (c *hangUpCounter) everyAttempt() bool { return c.lost.Load() > produceRetries }
