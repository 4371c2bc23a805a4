package config

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/aws"
	"github.com/twmb/franz-go/pkg/sasl/oauth"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/mergesink/mergesink/internal/broker/connect"
)

// kafkaConnection reads a mapping that has the keys of a Kafka connection, which go into k, and the
// caller's keys, own.
func (r *reader) kafkaConnection(n *node, k *connect.Kafka, own keys, required ...string) {
	known := keys{
		"brokers":   func(n *node) { k.Brokers = r.brokers(n) },
		"tls":       func(n *node) { k.TLS = r.clientTLS(n) },
		"sasl":      func(n *node) { k.SASL = r.sasl(n) },
		"client_id": parsed(r, &k.ClientID, kafkaLabel("client_id")),
	}
	maps.Copy(known, own)
	if !r.object(n, known, required...) || n.child("sasl") == nil || k.TLS != nil {
		return
	}
	if name := k.SASL.Name(); name == "AWS_MSK_IAM" && n.child("tls") == nil {
		// Amazon MSK accepts IAM only over TLS.
		k.TLS = r.clientTLS(&node{})
	} else if !strings.HasPrefix(name, "SCRAM") {
		r.warn(n.nearest("sasl"), `without TLS, anyone on the way can read and reuse the %s credentials; add "tls: true"`, name)
	}
}

// kafkaLabel returns the parser of a name by which brokers know a client.
func kafkaLabel(key string) func(string) (string, error) {
	return func(text string) (string, error) { return text, connect.CheckKafkaLabel(key, text) }
}

func (r *reader) brokers(n *node) (brokers []string) {
	if slices.ContainsFunc(append([]*node{n}, n.children...), func(n *node) bool { return strings.Contains(n.text, "@") }) {
		r.fail(n, `a broker is host:port, without a user or password; put those under "sasl"`)
		return nil
	}
	r.names(&brokers, checkBroker)(n)
	return brokers
}

// sasl reads the keys of the mechanism that the mapping names. It returns nil only after an error.
func (r *reader) sasl(n *node) sasl.Mechanism {
	if n.kind != mapping || n.child("mechanism") == nil {
		r.fail(n, `"mechanism" is missing; add it, as PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or AWS_MSK_IAM`)
		return nil
	}
	var name string
	parsed(r, &name, parseMechanism)(n.child("mechanism"))
	known := keys{"mechanism": func(*node) {}}
	switch name {
	case "":
		return nil
	case "oauthbearer":
		return r.oauth(n, known)
	case "aws-msk-iam":
		return r.iam(n, known)
	}
	return r.login(n, known, name)
}

func parseMechanism(text string) (string, error) {
	return choose(strings.ReplaceAll(text, "_", "-"), "plain", "scram-sha-256", "scram-sha-512", "oauthbearer", "aws-msk-iam")
}

// hasSecret reports whether a mapping gives a secret, under name or under name_file.
func hasSecret(n *node, name string) bool {
	return n.child(name) != nil || n.child(name+"_file") != nil
}

func (r *reader) requireSecret(n *node, name string) {
	if !hasSecret(n, name) {
		r.fail(n, `%q is missing; add it as in "%[1]s: ${VARIABLE}", or name a file in "%[1]s_file"`, name)
	}
}

// login reads the user and password of the PLAIN and SCRAM mechanisms.
func (r *reader) login(n *node, known keys, mechanism string) sasl.Mechanism {
	var user string
	var password func() string
	known["username"] = r.into(&user)
	if r.object(n, r.renewable(known, "password", &password), "username") {
		r.requireSecret(n, "password")
	}
	salted := func(context.Context) (scram.Auth, error) { return scram.Auth{User: user, Pass: password()}, nil }
	switch mechanism {
	case "scram-sha-256":
		return scram.Sha256(salted)
	case "scram-sha-512":
		return scram.Sha512(salted)
	}
	return plain.Plain(func(context.Context) (plain.Auth, error) { return plain.Auth{User: user, Pass: password()}, nil })
}

// oauth reads the keys of OAUTHBEARER, whose token is either given or fetched from an OIDC
// provider.
func (r *reader) oauth(n *node, known keys) sasl.Mechanism {
	var given func() string
	var extensions map[string]string
	var issued func(context.Context) (string, error)
	known["oidc"] = func(n *node) { issued = r.oidc(n).Tokens() }
	known["extensions"] = func(n *node) { extensions = r.extensions(n) }
	if r.object(n, r.renewable(known, "token", &given)) && hasSecret(n, "token") == (n.child("oidc") != nil) {
		r.fail(n, `OAUTHBEARER takes its token from one of "token", "token_file" and "oidc"; give exactly one`)
	}
	return oauth.Oauth(func(ctx context.Context) (oauth.Auth, error) {
		if issued == nil {
			return oauth.Auth{Token: strings.TrimSpace(given()), Extensions: extensions}, nil
		}
		token, err := issued(ctx)
		return oauth.Auth{Token: token, Extensions: extensions}, err
	})
}

var extensionName = regexp.MustCompile(`^[A-Za-z]+$`)

func (r *reader) extensions(n *node) map[string]string {
	extensions := map[string]string{}
	for _, entry := range r.entries(n) {
		extensions[entry.key] = r.text(entry)
		if !extensionName.MatchString(entry.key) || entry.key == "auth" {
			r.fail(entry, `an extension's name has only letters, and is not "auth"; write it as in "logicalCluster: lkc-123"`)
		}
	}
	return extensions
}

func (r *reader) oidc(n *node) (o connect.OIDC) {
	known := r.renewable(keys{
		"token_url": parsed(r, &o.TokenURL, parseTokenURL),
		"client_id": r.into(&o.ClientID),
		"scope":     r.into(&o.Scope),
		"audience":  r.into(&o.Audience),
		"tls":       func(n *node) { o.TLS = r.clientTLS(n) },
	}, "client_secret", &o.ClientSecret)
	if r.object(n, known, "token_url", "client_id") {
		r.requireSecret(n, "client_secret")
	}
	if u, _ := url.Parse(o.TokenURL); u.Scheme == "http" && o.TLS != nil {
		r.fail(n.nearest("tls"), `"tls" has no effect on an http URL; write "token_url" with https`)
	} else if u.Scheme == "http" && !IsLoopback(net.JoinHostPort(u.Hostname(), "")) {
		r.warn(n.nearest("token_url"), "over http, anyone on the way can read the client's secret; use https")
	}
	return o
}

func parseTokenURL(text string) (string, error) {
	if u, err := url.Parse(text); err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" || strings.Contains(text, "@") {
		return "", errors.New("this is not a token endpoint; write it as in https://login.example.com/oauth2/token, without a user or password")
	}
	return text, nil
}

// iam reads the keys of AWS_MSK_IAM. Without access keys, the credentials are looked up when they
// are needed.
func (r *reader) iam(n *node, known keys) sasl.Mechanism {
	var id, secret func() string
	session := func() string { return "" }
	var chain connect.AWS
	known["profile"], known["instance_metadata"] = r.into(&chain.Profile), parsed(r, &chain.InstanceMetadata, parseBool)
	r.renewable(known, "access_key_id", &id)
	r.renewable(known, "secret_access_key", &secret)
	r.object(n, r.renewable(known, "session_token", &session))

	keyed := id != nil || secret != nil || hasSecret(n, "session_token")
	if keyed && (chain.Profile != "" || chain.InstanceMetadata) || chain.Profile != "" && chain.InstanceMetadata {
		r.fail(n, `keys, "profile" and "instance_metadata" each say where the credentials are; keep one`)
	}
	if !keyed {
		return aws.ManagedStreamingIAM(chain.Credentials())
	}
	r.requireSecret(n, "access_key_id")
	r.requireSecret(n, "secret_access_key")
	return aws.ManagedStreamingIAM(func(context.Context) (aws.Auth, error) {
		return aws.Auth{AccessKey: id(), SecretKey: secret(), SessionToken: session(), UserAgent: "mergesink"}, nil
	})
}
