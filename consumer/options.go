package consumer

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/twmb/franz-go/pkg/sasl"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// KafkaOptions configures [NewKafka].
type KafkaOptions struct {
	Brokers      []string // Each host or host:port.
	Topics       []string
	TopicPattern string // A regular expression that must match a whole name; it adds to Topics.
	Group        string // Where committed positions are mirrored, for lag tools; empty for nowhere.
	// OnlyGiven reads no partition but those whose positions Run is given.
	OnlyGiven bool
	// ClientID names the source in the brokers' logs and quotas; empty means "mergesink".
	ClientID string
	// Rack is where the source runs. Brokers that are set up for it then let a follower in the same
	// rack serve the fetches.
	Rack string

	TLS  *tls.Config    // Nil for plaintext.
	SASL sasl.Mechanism // Nil for none.

	Start         Start
	ContinueOnGap bool         // Report lost messages as Batch.Gap, instead of halting.
	FetchBytes    int64        // The budget for fetched messages; 0 means 16 MiB.
	Logger        *slog.Logger // Nil discards.
}

// NATSOptions configures [NewNATS].
type NATSOptions struct {
	URL      string                     // One or more, separated by commas.
	Embedded nats.InProcessConnProvider // In place of URL: a server in this process. The stream is created there.
	Security []nats.Option              // TLS and credentials, such as nats.Secure and nats.UserInfo.
	Stream   string
	Subjects []string // Only these are read; none means all. They also define an embedded stream.
	Durable  string   // The consumer's name on interest and work-queue streams; empty means "mergesink".

	// Domain is the JetStream domain of a stream that is reached through a leaf node.
	Domain string
	// APIPrefix, in place of Domain, is the subject under which the account imports JetStream's API.
	APIPrefix string
	// EmbeddedMaxAge is how long an embedded stream keeps messages. Zero gives a new stream 7 days,
	// and leaves an existing one as it is.
	EmbeddedMaxAge time.Duration

	// AtMostOnce, in place of Stream, subscribes to Subjects without JetStream. Whatever is not
	// received, or not committed before a crash, is lost.
	AtMostOnce bool

	Start         Start
	ContinueOnGap bool         // Report lost messages as Batch.Gap, instead of halting.
	FetchBytes    int64        // The budget for fetched messages; 0 means 16 MiB.
	Logger        *slog.Logger // Nil discards.
}

// Start is where a source without a checkpoint begins. The zero value is the earliest message.
type Start struct {
	Latest bool      // Only messages still to come.
	Time   time.Time // If not zero, the first message at or after this time.
}

// ParseStart reads "earliest", "latest" or a time, which is in UTC unless it names its zone.
// The empty string is "earliest".
func ParseStart(text string) (Start, error) {
	if text == "" || text == "earliest" || text == "latest" {
		return Start{Latest: text == "latest"}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return Start{Time: t}, nil
		}
	}
	return Start{}, fault.New(fault.BadArguments, "start must be earliest, latest or a time such as 2026-03-01T12:00:00Z, not %q%s",
		text, fault.Suggest(text, []string{"earliest", "latest"}))
}

func (s Start) earliest() bool { return !s.Latest && s.Time.IsZero() }

// defaultFetchBytes keeps a few partitions busy between round trips.
const defaultFetchBytes = 16 << 20

// checkCommon checks the options that both sources have.
func checkCommon(start Start, fetchBytes int64) error {
	if start.Latest && !start.Time.IsZero() {
		return fault.New(fault.BadArguments, "start cannot be both latest and a time; choose one")
	}
	if fetchBytes < 0 {
		return fault.New(fault.BadArguments, "the fetch budget is %d bytes; give a positive size, or 0 for the default", fetchBytes)
	}
	return nil
}

func loggerOrDiscard(log *slog.Logger) *slog.Logger {
	return cmp.Or(log, slog.New(slog.DiscardHandler))
}
