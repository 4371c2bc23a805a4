package connect

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
)

const (
	// dialTimeout covers the connection and its TLS handshake, across a continent and under load.
	dialTimeout = 10 * time.Second
	// retryPause is the wait between the client library's retries. The retries are few and the pause
	// is short, so that an outage shows in the status at once.
	retryPause = 25 * time.Millisecond
)

// Kafka holds the settings for connecting to a Kafka cluster.
type Kafka struct {
	Brokers []string
	// TLS is nil for plaintext connections.
	TLS *tls.Config
	// SASL is nil if the brokers need no login.
	SASL sasl.Mechanism
	// ClientID names the clients in the brokers' logs and quotas. Empty means "mergesink".
	ClientID string

	// history is nil unless WithHistory set it.
	history *kafkaHistory
}

// maxLabelBytes is the client library's limit for a client ID, and is ample for a rack too.
const maxLabelBytes = 256

// CheckKafkaLabel refuses a value for key, a client ID or a rack, that cannot be sent to a broker.
func CheckKafkaLabel(key, value string) error {
	if len(value) > maxLabelBytes {
		return fault.New(fault.BadArguments, "%s is %d bytes long; use at most %d", key, len(value), maxLabelBytes)
	}
	return nil
}

// WithHistory returns a copy of k that remembers what its clients see. Its Explain can then rule
// out settings that have worked, and repeat a broker's words when they hold no secret.
func (k Kafka) WithHistory() Kafka {
	k.history = new(kafkaHistory)
	return k
}

// Client returns a client of the cluster, with the options in more added. It does no I/O.
func (k Kafka) Client(more ...kgo.Opt) (*kgo.Client, error) {
	options := []kgo.Opt{
		kgo.SeedBrokers(k.Brokers...), kgo.ClientID(cmp.Or(k.ClientID, "mergesink")), kgo.DisableClientMetrics(),
		kgo.RequestRetries(len(k.Brokers) + 1), kgo.RetryBackoffFn(func(int) time.Duration { return retryPause }),
		kgo.OnRebootstrapRequired(func() ([]string, error) { return k.Brokers, nil }),
		kgo.Dialer(k.Dial),
	}
	login := k.SASL
	if k.history != nil {
		options = append(options, kgo.WithHooks(k.history))
		login = rememberedLogin{k.SASL, k.history}
	}
	if k.SASL != nil {
		options = append(options, kgo.SASL(login))
	}
	return kgo.NewClient(append(options, more...)...)
}

// AddCommit adds a position to a request that commits offsets to a group. The metadata may be nil.
// The positions of one topic must be added one after another.
func AddCommit(request *kmsg.OffsetCommitRequest, topicID [16]byte, at checkpoint.Position, metadata *string) {
	if n := len(request.Topics); n == 0 || request.Topics[n-1].Topic != at.Source {
		request.Topics = append(request.Topics, kmsg.OffsetCommitRequestTopic{Topic: at.Source, TopicID: topicID})
	}
	p := kmsg.NewOffsetCommitRequestTopicPartition()
	p.Partition, p.Offset, p.LeaderEpoch, p.Metadata = at.Partition, at.Next, at.Epoch, metadata
	topic := &request.Topics[len(request.Topics)-1]
	topic.Partitions = append(topic.Partitions, p)
}

var errNoHandshake = errors.New("the broker did not answer the TLS handshake")

// Dial opens a connection to a broker. It does any TLS handshake itself, so that its error can tell a port
// that ignores the handshake from one that is unreachable or that hangs up later.
func (k Kafka) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	raw, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil || k.TLS == nil {
		return raw, err
	}
	host, _, _ := net.SplitHostPort(address)
	settings := k.TLS.Clone()
	settings.ServerName = cmp.Or(settings.ServerName, host)
	conn := tls.Client(raw, settings)
	if err = conn.HandshakeContext(ctx); err == nil {
		return conn, nil
	}
	raw.Close()
	if hungUp(err) || errors.Is(err, context.DeadlineExceeded) {
		err = errNoHandshake
	}
	return nil, err
}
