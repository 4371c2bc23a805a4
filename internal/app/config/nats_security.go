package config

import (
	"crypto/tls"
	"errors"
	"maps"
	"slices"
	"strings"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	"github.com/mergesink/mergesink/internal/broker/connect"
)

// natsSecurity holds the TLS settings and credentials of a NATS connection, as the file gives them.
type natsSecurity struct {
	tls      *tls.Config
	tlsFirst bool

	user                               string
	password, token, seed, credentials func() string
}

// natsConnection reads a mapping that has the keys of a NATS connection and the caller's keys, own.
// It returns the servers' URLs, joined by commas, and the options for TLS and the login.
func (r *reader) natsConnection(n *node, own keys, required ...string) (url string, security []natsgo.Option) {
	var urls []string
	var s natsSecurity
	known := keys{
		"url":       r.names(&urls, checkNATSURL),
		"tls":       func(n *node) { s.tls = r.clientTLS(n) },
		"tls_first": parsed(r, &s.tlsFirst, parseBool),
		"username":  r.into(&s.user),
	}
	for name, dst := range map[string]*func() string{"password": &s.password, "token": &s.token, "nkey": &s.seed, "credentials": &s.credentials} {
		r.renewable(known, name, dst)
	}
	maps.Copy(known, own)
	understood := r.object(n, known, required...)
	url = strings.Join(urls, ",")
	if !understood {
		return url, nil
	}
	if _, err := connect.NATSHosts(url); err != nil && url != "" {
		r.fail(n.nearest("url"), "%v", err)
	}
	return url, append(s.transport(), r.natsLogin(n, s, strings.Contains(url, "@"))...)
}

func (s natsSecurity) transport() (options []natsgo.Option) {
	if s.tls != nil {
		options = append(options, natsgo.Secure(s.tls))
	}
	if s.tlsFirst {
		options = append(options, natsgo.TLSHandshakeFirst())
	}
	return options
}

// natsLogin returns the options of the one login that s gives, if any. inURL says that the URL
// holds credentials.
func (r *reader) natsLogin(n *node, s natsSecurity, inURL bool) []natsgo.Option {
	ways := []bool{inURL, s.user != "" || s.password != nil, s.token != nil, s.seed != nil, s.credentials != nil}
	if first := slices.Index(ways, true); first < 0 || slices.Contains(ways[first+1:], true) {
		if first >= 0 {
			r.fail(n, `there is more than one login; keep one of "username" with "password", "token", "nkey", "credentials", or the one in "url"`)
		}
		return nil
	}
	switch {
	case inURL:
		return nil
	case s.token != nil:
		return []natsgo.Option{natsgo.TokenHandler(s.token)}
	case s.seed != nil:
		return []natsgo.Option{r.nkey(n, s.seed())}
	case s.credentials != nil:
		return []natsgo.Option{r.natsCredentials(n, s.credentials)}
	case s.user == "":
		r.fail(n, `"username" is missing; add it, or give a secret that has no user as "token"`)
	}
	r.requireSecret(n, "password")
	return []natsgo.Option{natsgo.UserInfoHandler(func() (string, string) { return s.user, s.password() })}
}

var errNoSeed = errors.New(`it holds no user's seed, which starts with "SU"`)

// userKey parses a user's nkey seed. Its error never quotes the text, which is a secret.
func userKey(text string) (nkeys.KeyPair, error) {
	pair, err := nkeys.ParseDecoratedUserNKey([]byte(strings.TrimSpace(text) + "\n"))
	if err != nil {
		return nil, errNoSeed
	}
	return pair, nil
}

func (r *reader) nkey(n *node, seed string) natsgo.Option {
	pair, err := userKey(seed)
	if err != nil {
		r.fail(n.nearest("nkey").nearest("nkey_file"), `this is not an nkey: %v; make one with "nk -gen user"`, err)
		return nil
	}
	// PublicKey cannot fail, as userKey has already decoded the seed.
	public, _ := pair.PublicKey()
	return natsgo.Nkey(public, pair.Sign)
}

// natsCredentials returns the login for a .creds file. text is called at each connection, so the
// file may be renewed.
func (r *reader) natsCredentials(n *node, text func() string) natsgo.Option {
	jwt := func() (string, error) { return nkeys.ParseDecoratedJWT([]byte(text() + "\n")) }
	// ParseDecoratedJWT returns the whole text if it finds no JWT. Without the check below, the
	// secret seed would then be sent to the server.
	token, _ := jwt()
	if _, err := userKey(text()); err != nil || !strings.HasPrefix(token, "eyJ") || strings.Contains(token, "\n") {
		r.fail(n.nearest("credentials").nearest("credentials_file"), `these are not NATS credentials, which hold a JWT and a seed; name a .creds file in "credentials_file"`)
	}
	return natsgo.UserJWT(jwt, func(nonce []byte) ([]byte, error) {
		pair, err := userKey(text())
		if err != nil {
			return nil, err
		}
		return pair.Sign(nonce)
	})
}
