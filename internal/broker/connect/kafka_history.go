package connect

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl"
)

const (
	// keptSecrets is how many of the latest distinct secrets are remembered. More than one is needed
	// because a secret can be rotated while a login is under way.
	keptSecrets = 16
	// quoteLength is how many consecutive bytes of a secret a text must repeat to count as quoting it.
	quoteLength = 12
)

// kafkaHistory records what the clients of one cluster have seen, so that the advice in their errors
// can be more exact.
type kafkaHistory struct {
	// served is set once a broker has answered a request after the login. The TLS and SASL settings
	// are then known to fit, and cannot be why a broker hangs up.
	served atomic.Bool

	// mu guards secrets, which all connections of the clients add to.
	mu sync.Mutex
	// secrets holds the passwords and tokens that the latest logins sent, oldest first.
	secrets [][]byte
}

// OnBrokerE2E implements [kgo.HookBrokerE2E].
func (h *kafkaHistory) OnBrokerE2E(_ kgo.BrokerMetadata, key int16, e2e kgo.BrokerE2E) {
	switch kmsg.Key(key) {
	case kmsg.ApiVersions, kmsg.SASLHandshake, kmsg.SASLAuthenticate:
	default:
		if e2e.Err() == nil {
			h.served.Store(true)
		}
	}
}

// mayQuoteSecret reports whether a broker's words repeat a part of what a login sent.
func (h *kafkaHistory) mayQuoteSecret(words string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	text := []byte(words)
	for _, secret := range h.secrets {
		length := min(len(secret), quoteLength)
		for i := 0; i+length <= len(text); i++ {
			if bytes.Contains(secret, text[i:i+length]) {
				return true
			}
		}
	}
	return false
}

func (h *kafkaHistory) remember(secret []byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.secrets = slices.DeleteFunc(h.secrets, func(known []byte) bool { return bytes.Equal(known, secret) })
	h.secrets = append(h.secrets[max(0, len(h.secrets)-keptSecrets+1):], bytes.Clone(secret))
}

// rememberedLogin is a mechanism that notes in a history each secret that it sends.
type rememberedLogin struct {
	sasl.Mechanism
	history *kafkaHistory
}

func (l rememberedLogin) Authenticate(ctx context.Context, host string) (sasl.Session, []byte, error) {
	session, first, err := l.Mechanism.Authenticate(ctx, host)
	if secret := secretIn(l.Name(), first); len(secret) > 0 {
		l.history.remember(secret)
	}
	return session, first, err
}

// secretIn returns the part of a login's first message that must not be shown.
func secretIn(mechanism string, message []byte) []byte {
	switch mechanism {
	case "SCRAM-SHA-256", "SCRAM-SHA-512": // The password is never sent.
		return nil
	case "PLAIN":
		return message[bytes.LastIndexByte(message, 0)+1:]
	case "OAUTHBEARER":
		_, rest, _ := bytes.Cut(message, []byte("auth=Bearer "))
		token, _, _ := bytes.Cut(rest, []byte{1})
		return token
	}
	return message
}
