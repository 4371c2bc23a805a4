package config

import (
	"errors"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/format/registry"
)

func (r *reader) schema(n *node) (s batcher.Schema) {
	known := keys{
		"registry": r.names(&s.Registry, func(text string) error {
			_, err := registry.ParseURL(text)
			return err
		}),
		"username":        r.into(&s.Username),
		"tls":             func(n *node) { s.TLS = r.clientTLS(n) },
		"oidc":            func(n *node) { s.IssueToken = r.oidc(n).Tokens() },
		"logical_cluster": parsed(r, &s.LogicalCluster, parseCloudID),
		"identity_pool":   parsed(r, &s.IdentityPool, parseCloudID),
		"file":            func(n *node) { s.File = r.filePath(n) },
		"framing":         parsed(r, &s.Framing, parseFraming),
		"message":         r.into(&s.Message),
		"import_paths": func(n *node) {
			for _, item := range r.items(n) {
				s.ImportPaths = append(s.ImportPaths, r.filePath(item))
			}
		},
	}
	r.renewable(known, "password", &s.Password)
	r.renewable(known, "token", &s.Token)
	if r.passes(func() { r.object(n, known) }) {
		r.checkSchemaKeys(n, "registry", "username", "password", "password_file", "token", "token_file", "oidc", "logical_cluster", "identity_pool", "tls")
		r.checkSchemaKeys(n, "file", "framing", "message", "import_paths")
		r.checkRegistryAccess(n, s)
	}
	s.Framed = s.Framing == "confluent"
	return s
}

func parseFraming(text string) (string, error) {
	return choose(text, "none", "confluent", "delimited", "single_object", "glue")
}

// parseCloudID checks a value that goes into an HTTP header.
func parseCloudID(text string) (string, error) {
	if text == "" || strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' }) {
		return "", errors.New("this is not an ID of Confluent Cloud's; write it as in lsrc-a1b2c3 or pool-AbCd")
	}
	return text, nil
}

// checkSchemaKeys refuses the options of a source of schemas that is not in use.
func (r *reader) checkSchemaKeys(n *node, source string, options ...string) {
	for _, option := range options {
		if entry := n.child(option); entry != nil && n.child(source) == nil {
			r.fail(entry, "this option goes with %q; add that, or remove this", source)
		}
	}
}

func (r *reader) checkRegistryAccess(n *node, s batcher.Schema) {
	plain := slices.ContainsFunc(s.Registry, func(url string) bool { return strings.HasPrefix(strings.ToLower(url), "http:") })
	switch {
	case (s.Username != "") != (s.Password != nil):
		r.fail(n, `basic authentication needs both "username" and "password"; add the other`)
	case s.Password != nil && s.Token != nil:
		r.fail(n, `a registry takes a password or a token; remove one of the two`)
	case s.IssueToken != nil && (s.Password != nil || s.Token != nil):
		r.fail(n.nearest("oidc"), `with "oidc", the registry's tokens are fetched; remove the password or the token`)
	case s.IssueToken == nil && s.Token == nil && (s.LogicalCluster != "" || s.IdentityPool != ""):
		r.fail(n, `"logical_cluster" and "identity_pool" go with a bearer token; add "oidc" or "token", or remove them`)
	case s.TLS != nil && plain:
		r.fail(n.nearest("tls"), `the registry's URL starts with "http:", so TLS would not be used; write "https:"`)
	}
}
