package config

import (
	"fmt"
	"strings"
	"testing"
)

func withSchema(options string) string {
	return edit("    fields:", "    format: avro\n    schema: {"+options+"}\n    fields:")
}

func TestSchemaRegistry(t *testing.T) {
	s := mustParse(t, withSchema(`registry: ["https://a.invalid/x", "https://b.invalid"], token: t, tls: {server_name: a}`)).Pipelines[0].Batcher.Format.Schema
	if len(s.Registry) != 2 || s.Token() != "t" || s.TLS.ServerName != "a" {
		t.Errorf("got %+v", s)
	}
	for _, url := range []string{"u:hunter2@a", "http://u:1/hunter2@a", "http://u:hunter2%@a", "http://u:${hunter2@a"} {
		if _, err := parse(withSchema(fmt.Sprintf("registry: %q", url))); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: the error is %v", url, err)
		}
	}
}

func TestSchemaRefusals(t *testing.T) {
	checkRefusals(t, []refusal{
		{withSchema(""), "…this format needs a schema"},
		{withSchema(`registry: "http://a", file: b`), "…remove one of the two"},
		{withSchema(`registry: "http://a", username: u`), `…needs both "username" and "password"`},
		{withSchema(`registry: "http://a", username: u, password: p, token: t`), "…a password or a token"},
		{withSchema(`registry: "http://a", tls: true`), "…TLS would not be used"},
		{withSchema(`registry: "http://a", framing: none`), `…goes with "file"`},
		{withSchema(`file: a, framing: delimited`), "…is not for Avro"},
		{withSchema(`registry: "http://a", logical_cluster: lsrc-1`), "…go with a bearer token"},
		{withSchema(`registry: "http://a", token: t, identity_pool: "a\nb"`), "…not an ID of Confluent Cloud's"},
		{withSchema(`registry: "http://a", token: t, oidc: {token_url: "https://b", client_id: c, client_secret: s}`), "…remove the password or the token"},
		{withSchema(`file: a, token: t`), `…goes with "registry"`},
		{withSchema(`file: a, message: M`), "…are for Protobuf"},
		{withSchema(`file: absent.avsc`), "…cannot read the schema…absent.avsc"},
		{withSchema(`file: doc.go`), "…is not an Avro schema: line 1"},
	})
}
