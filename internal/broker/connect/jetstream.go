package connect

import (
	"regexp"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// JetStreamPrefix returns what the subjects of JetStream's API start with, up to and including a
// dot. At most one of domain and apiPrefix is set.
func JetStreamPrefix(domain, apiPrefix string) string {
	switch {
	case domain != "":
		return "$JS." + domain + ".API."
	case apiPrefix != "":
		return strings.TrimSuffix(apiPrefix, ".") + "."
	}
	return jetstream.DefaultAPIPrefix
}

// subjectWord matches one word of a subject that has no wildcards.
const subjectWord = `[^\s\x00-\x1f\x7f.*>]+`

// maxPrefix is the most bytes in a domain or prefix, which is as many as in a stream's name.
const maxPrefix = 255

var (
	domainName = regexp.MustCompile(`^` + subjectWord + `$`)
	prefixName = regexp.MustCompile(`^(` + subjectWord + `\.)*` + subjectWord + `\.?$`)
)

// CheckJetStreamDomain refuses a name that cannot be a JetStream domain.
func CheckJetStreamDomain(domain string) error {
	if len(domain) > maxPrefix || !domainName.MatchString(domain) {
		return fault.New(fault.BadArguments, `%q is not a JetStream domain, which is one word of up to %d bytes, as in hub; a whole subject goes in "api_prefix"`, domain, maxPrefix)
	}
	return nil
}

// CheckJetStreamPrefix refuses a text that cannot start the subjects of JetStream's API.
func CheckJetStreamPrefix(prefix string) error {
	if len(prefix) > maxPrefix || !prefixName.MatchString(prefix) {
		return fault.New(fault.BadArguments, "%q is not an API prefix; join words with dots, without wildcards and in up to %d bytes, as in JS.orders.API", prefix, maxPrefix)
	}
	return nil
}
