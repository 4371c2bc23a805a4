package connect

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// NATSHosts checks URLs that are separated by commas, and returns them without credentials.
// Checking here keeps the client from quoting a malformed one, password and all, in an error.
func NATSHosts(urls string) (string, error) {
	var hosts []string
	// open is set if the previous URL had no user, and so may be the first half of a URL with a comma
	// in its password.
	open := false
	for text := range strings.SplitSeq(urls, ",") {
		bare := !strings.Contains(text, "://")
		text = strings.TrimSpace(text)
		if bare {
			text = "nats://" + text
		}
		u, err := url.Parse(text)
		if err != nil || u.Hostname() == "" || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme) ||
			strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") || open && bare && u.User != nil {
			return "", fault.New(fault.BadArguments, "url must look like nats://localhost:4222 or nats://user:password@host:4222, with any , / ? # %% or space in a password percent-encoded")
		}
		hosts, open = append(hosts, u.Host), u.User == nil
	}
	return strings.Join(hosts, ", "), nil
}

// ExplainNATS adds the likely cause and its fix to the error of a connection. If the same options
// have connected before, a server that hangs up or stays silent is down, and gets no advice.
func ExplainNATS(err error, connectedBefore bool) error {
	return Advise(err, cmp.Or(natsAdvice(err, connectedBefore), TLSAdvice(err)))
}

func natsAdvice(err error, connectedBefore bool) string {
	text := strings.ToLower(err.Error()) // The server's refusals come as text.
	failed, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, nats.ErrSecureConnWanted):
		return adviceNoTLS
	case strings.Contains(text, "authorization violation"):
		return `the server refused the credentials, or wants some; check "username" and "password", "token", "nkey" or "credentials"`
	case strings.Contains(text, "authentication expired"), strings.Contains(text, "authentication revoked"):
		return `issue new "credentials"`
	case isA[tls.RecordHeaderError](err):
		return adviceNoTLS + `; "tls_first" needs NATS 2.10.4 or later with handshake_first`
	case connectedBefore, TLSAdvice(err) != "":
		return ""
	case errors.Is(err, nats.ErrTLS):
		return `the server hung up; if it wants a client certificate, check "cert_file" and "key_file" under "tls"`
	case failed != nil && failed.Op == "read" && errors.Is(err, os.ErrDeadlineExceeded):
		return `the server sent no greeting; if it has handshake_first, set "tls_first: true"`
	}
	return ""
}

// NATSDialer returns an option with which the end of ctx interrupts a dial.
func NATSDialer(ctx context.Context) nats.Option { return nats.SetCustomDialer(contextDialer{ctx}) }

// contextDialer is a dialer for the NATS client that gives up when its context ends.
type contextDialer struct{ ctx context.Context }

func (d contextDialer) Dial(network, address string) (net.Conn, error) {
	return (&net.Dialer{Timeout: nats.DefaultTimeout}).DialContext(d.ctx, network, address)
}
