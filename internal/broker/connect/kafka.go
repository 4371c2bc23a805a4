package connect

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl"

	"github.com/mergesink/mergesink/internal/base/fault"
)

const (
	// dialTimeout covers the connection and its TLS handshake, across a continent and under load.
	dialTimeout = 10 * time.Second
	// retryPause is short, like the retries are few, so that an outage shows in the status at once.
	retryPause = 25 * time.Millisecond
)

// Kafka is how to reach a cluster.
type Kafka struct {
	Brokers []string
	TLS     *tls.Config    // Nil for plaintext.
	SASL    sasl.Mechanism // Nil for none.
	// ClientID names the clients in the brokers' logs and quotas. Empty means "mergesink".
	ClientID string

	history *kafkaHistory // Nil unless it came from WithHistory.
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

// Client does no I/O.
func (k Kafka) Client(more ...kgo.Opt) (*kgo.Client, error) {
	options := []kgo.Opt{
		kgo.SeedBrokers(k.Brokers...), kgo.ClientID(cmp.Or(k.ClientID, "mergesink")), kgo.DisableClientMetrics(),
		kgo.RequestRetries(len(k.Brokers) + 1), kgo.RetryBackoffFn(func(int) time.Duration { return retryPause }),
		kgo.OnRebootstrapRequired(func() ([]string, error) { return k.Brokers, nil }),
	}
	if k.TLS != nil {
		options = append(options, kgo.Dialer(k.dialTLS))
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

var errNoHandshake = errors.New("the broker did not answer the TLS handshake")

// dialTLS tells a port that ignores the handshake from one that cannot be reached, or hangs up later.
func (k Kafka) dialTLS(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	raw, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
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
