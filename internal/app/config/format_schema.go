package config

import (
	"errors"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/format/registry"
)

// schema reads a pipeline's "schema", which says where Avro or Protobuf schemas come from.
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
		"framing":         parsed(r, &s.Framing, oneOf("none", "confluent", "delimited", "single_object", "glue")),
		"message":         r.into(&s.Message),
		"import_paths": func(n *node) {
			for _, item := range r.items(n) {
				s.ImportPaths = append(s.ImportPaths, r.filePath(item))
			}
		},
	}
	r.renewable(known, "password", &s.Password)
	r.renewable(known, "token", &s.Token)
	if r.object(n, known) {
		r.checkSchemaKeys(n, "registry", "username", "password", "password_file", "token", "token_file", "oidc", "logical_cluster", "identity_pool", "tls")
		r.checkSchemaKeys(n, "file", "framing", "message", "import_paths")
		r.checkRegistryAccess(n, s)
	}
	s.Framed = s.Framing == "confluent"
	return s
}

// parseCloudID checks an ID of Confluent Cloud, which must be safe to send in an HTTP header.
func parseCloudID(text string) (string, error) {
	if text == "" || strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' }) {
		return "", errors.New("this is not an ID of Confluent Cloud's; write it as in lsrc-a1b2c3 or pool-AbCd")
	}
	return text, nil
}

// checkSchemaKeys refuses each of options that n has without the key source, which they depend on.
func (r *reader) checkSchemaKeys(n *node, source string, options ...string) {
	for _, option := range options {
		if entry := n.child(option); entry != nil && n.child(source) == nil {
			r.fail(entry, "this option goes with %q; add that, or remove this", source)
		}
	}
}

// checkRegistryAccess refuses credentials and TLS options that are incomplete or contradict each
// other.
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
