package connect

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// maxBrokerWords is how many characters of a broker's message an error repeats.
const maxBrokerWords = 300

// These patterns classify the text of a refused login. A broker uses the same error code for every
// cause, so the text is the only clue.
var (
	wordsOfRateLimit   = regexp.MustCompile(`(?i)too many|throttl|rate limit|rate exceeded`)
	wordsOfCredentials = regexp.MustCompile(`(?i)credential|password|user|token|signature|denied|unauthori|invalid|expired|authentication failed`)
)

// Explain adds the likely cause and its fix to a client's error, which may be nil.
func (k Kafka) Explain(err error) error {
	switch {
	case err == nil || isA[credentialsError](err):
		return err
	case k.SASL != nil && (errors.Is(err, kerr.SaslAuthenticationFailed) || strings.Contains(err.Error(), "OAUTHBEARER authentication failed")):
		return k.explainLogin(err)
	case k.history != nil && k.history.served.Load() && (hungUp(err) || errors.Is(err, errNoHandshake)):
		return Advise(withoutGuess(err), "these settings have worked, so the broker is probably stopping, starting or cut off")
	}
	return Advise(err, cmp.Or(TLSAdvice(err), k.advice(err)))
}

// explainLogin describes a refused login. It quotes the broker's text unless that may hold a secret.
// It does not wrap err, because err's own text includes the broker's.
func (k Kafka) explainLogin(err error) error {
	cluster := "the Kafka cluster at " + strings.Join(k.Brokers, ", ")
	_, words, _ := strings.Cut(err.Error(), kerr.SaslAuthenticationFailed.Error()+": ")
	saying := fmt.Sprintf(", saying %.*q", maxBrokerWords, words)
	if words == "" || k.history == nil || k.history.mayQuoteSecret(words) {
		saying = ""
	}
	switch {
	case wordsOfRateLimit.MatchString(words):
		return fmt.Errorf("%s refused the login%s; it limits how often clients connect, so wait, or reduce the other clients' new connections, or use larger brokers", cluster, saying)
	case saying != "" && !wordsOfCredentials.MatchString(words):
		return fmt.Errorf("%s refused the %s login%s", cluster, k.SASL.Name(), saying)
	}
	return fmt.Errorf("%s refused the %s credentials%s; %s", cluster, k.SASL.Name(), saying, k.credentialsAdvice())
}

// reworded replaces the text of an error, and still unwraps to that error.
type reworded struct {
	text  string
	cause error
}

func (e reworded) Error() string { return e.text }

func (e reworded) Unwrap() error { return e.cause }

// withoutGuess removes the client library's question whether TLS or SASL is missing.
func withoutGuess(err error) error {
	guess, guessed := errors.AsType[*kgo.ErrFirstReadEOF](err)
	if !guessed {
		return err
	}
	return reworded{strings.Replace(err.Error(), guess.Error(), "the broker closed the connection", 1), err}
}

// advice returns the likely fix for an error of the Kafka protocol or a closed connection, or "".
func (k Kafka) advice(err error) string {
	const (
		addTLS  = `add "tls: true" or a "tls" block`
		seeACLs = "; docs/broker-security.md lists the ACLs"
	)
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
		return "grant this user access to the topic: Read to consume it, or Write for dead letters" + seeACLs
	case errors.Is(err, kerr.GroupAuthorizationFailed):
		return `grant this user Read on the group, or set "group" to one that it may use` + seeACLs
	case errors.Is(err, kerr.ClusterAuthorizationFailed):
		return "grant this user the right on the cluster that the broker's authorizer log names" + seeACLs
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
