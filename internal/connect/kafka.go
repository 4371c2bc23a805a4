package connect

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl"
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
}

// Client does no I/O.
func (k Kafka) Client(more ...kgo.Opt) (*kgo.Client, error) {
	options := []kgo.Opt{
		kgo.SeedBrokers(k.Brokers...), kgo.ClientID("mergesink"), kgo.DisableClientMetrics(),
		kgo.RequestRetries(len(k.Brokers) + 1), kgo.RetryBackoffFn(func(int) time.Duration { return retryPause }),
	}
	if k.TLS != nil {
		options = append(options, kgo.Dialer(k.dialTLS))
	}
	if k.SASL != nil {
		options = append(options, kgo.SASL(k.SASL))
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
	if raw.Close(); hungUp(err) || errors.Is(err, context.DeadlineExceeded) {
		err = errNoHandshake
	}
	return nil, err
}

// Explain adds the likely cause and its fix to a client's error, which may be nil.
func (k Kafka) Explain(err error) error {
	switch {
	case err == nil || isA[unobtainable](err):
		return err
	case k.SASL != nil && (errors.Is(err, kerr.SaslAuthenticationFailed) || strings.Contains(err.Error(), "OAUTHBEARER authentication failed")):
		return fmt.Errorf("the Kafka cluster at %s refused the %s credentials; %s", strings.Join(k.Brokers, ", "), k.SASL.Name(), k.credentialsAdvice())
	}
	return advise(err, cmp.Or(TLSAdvice(err), k.advice(err)))
}

func (k Kafka) advice(err error) string {
	const addTLS = `add "tls: true" or a "tls" block`
	switch {
	case errors.Is(err, errNoHandshake):
		return adviceNoTLS
	case strings.Contains(err.Error(), "tls alert record"):
		return "the port speaks TLS; " + addTLS
	case errors.Is(err, kerr.UnsupportedSaslMechanism):
		return `set "mechanism" under "sasl" to one of the listener's sasl.enabled.mechanisms`
	case errors.Is(err, kerr.IllegalSaslState):
		return `the port takes no SASL; remove "sasl", or use the broker's SASL port`
	case errors.Is(err, kerr.TopicAuthorizationFailed):
		return "grant this user access to the topic"
	case !hungUp(err):
		return ""
	}
	var causes []string
	if k.TLS == nil {
		causes = append(causes, "if the port speaks TLS, "+addTLS)
	} else {
		causes = append(causes, `if it wants a client certificate, check "cert_file" under "tls"`)
	}
	if k.SASL == nil {
		causes = append(causes, `if it wants a login, add "sasl"`)
	} else {
		causes = append(causes, "if it refused the login, "+k.credentialsAdvice())
	}
	return "the broker hung up: " + strings.Join(causes, "; ")
}

func (k Kafka) credentialsAdvice() string {
	switch k.SASL.Name() {
	case "OAUTHBEARER":
		return `check the token's expiry, audience and scope, and "extensions" under "sasl"`
	case "AWS_MSK_IAM":
		return "check the AWS credentials, and that their policy allows kafka-cluster:Connect"
	}
	return `check "username" and "password" under "sasl"`
}
