package config

import (
	"strings"
	"testing"
)

func withKafka(options string) string {
	return edit(kafkaSource, "kafka: {brokers: a, topics: clicks, "+options+"}")
}

func TestMistakesAroundSecretsNeverQuoteThem(t *testing.T) {
	login := func(rest string) string { return withKafka("sasl: {mechanism: PLAIN, username: u, " + rest + "}") }
	cases := []refusal{
		{login("password:s3cr3t"), `:12: …put a space after the colon`},
		{login("password s3cr3t"), `:12: …put a colon and a space between`},
		{login("password=s3cr3t"), `:12: …put a colon and a space between`},
		{login("password = s3cr3t:x"), `:12: …put a colon and a space between`},
		{login("password: a,s3cr3t"), `:12: …password: inside { }, YAML ends the value at a comma`},
		{login("password: !s3cr3t "), `:12: …as a tag`},
		{login("password: *s3cr3t "), `:12: …unknown anchor`},
		{login("password: 'a${s3cr3t!}'"), `:12: …is not a variable`},
		{login("password: [s3cr3t]"), `:12: …expected a single value`},
		{login("password_file: s3cr3t"), `:12: …the file cannot be read (no such file or directory)`},
		{login("password: s3cr3t, password_file: doc.go"), `:12: …give the same secret`},
		{login(""), `:12: …"password" is missing`},
		{login("password: a, token: s3cr3t"), `:12: …unknown key "token"`},
		{withKafka("sasl: {mechanism: OAUTHBEARER}"), `:12: …give exactly one`},
		{withKafka("sasl: {mechanism: GSSAPI}"), `:12: …unknown value "GSSAPI"`},
		{withKafka("sasl: {mechanism: aws_msk_iam, secret_access_key: s3cr3t}"), `:12: …"access_key_id" is missing`},
		{withKafka("sasl: {mechanism: OAUTHBEARER, oidc: {token_url: 'https://u:s3cr3t@a', client_id: a, client_secret: b}}"), `:12: …not a token endpoint`},
		{withKafka("tls: {cert_file: doc.go}"), `:12: …needs both`},
		{withKafka("tls: {ca_file: doc.go}"), `:12: …holds no PEM certificate`},
		{withKafka("tls: {cert_file: doc.go, key_file: doc.go}"), `:12: …takes a PEM certificate`},
		{edit("localhost:9092", "'kafka://u:s3cr3t,x@a'"), `:13: …put those under "sasl"`},
		{nats("url: 'nats://s3cr3t,x@a', stream: S"), `:12: …percent-encoded`},
		{nats("url: s3cr3t@a, token: s3cr3t, stream: S"), `:12: …more than one login`},
		{nats("url: a, password: s3cr3t, stream: S"), `:12: …"username" is missing`},
		{nats("url: a, nkey: SUs3cr3t, stream: S"), `:12: …this is not an nkey`},
		{nats("url: a, credentials: s3cr3t, stream: S"), `:12: …not NATS credentials`},
		{nats("embedded: true, token: s3cr3t, stream: S, subjects: a"), `:12: …asks for no login`},
	}
	checkRefusals(t, cases)
	for _, c := range cases {
		if _, err := parse(c.text); err != nil && strings.Contains(err.Error(), "s3cr3t") {
			t.Errorf("the secret is in: %v", err)
		}
	}
}

func TestWeakSecurityIsWarnedOf(t *testing.T) {
	for options, want := range map[string]string{
		"tls: {insecure_skip_verify: true}":                  "is not checked",
		"sasl: {mechanism: plain, username: u, password: p}": "without TLS",
	} {
		if warnings := mustParse(t, withKafka(options)).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0].Message, want) {
			t.Errorf("%s: got %v", options, warnings)
		}
	}
}

func TestForwardingRefusals(t *testing.T) {
	const to = "    dead_letters: "
	checkRefusals(t, []refusal{
		{base + to + "{kafka: {topic: clicks}}", `:25: …the pipeline reads "clicks" itself`},
		{edit("topics: [clicks]", "topic_pattern: a|c.*") + to + "{kafka: {topic: c-dead}}", `:25: …reads "c-dead" itself`},
		{nats("url: a, stream: S, subjects: [x, a.*.>]") + to + "{nats: {subject: a.b.c.d}}", `:23: …reads "a.b.c.d" itself`},
		{nats("url: a, stream: S") + to + "{nats: {subject: a.*}}", `:23: …without wildcards`},
		{nats("url: a, stream: S") + to + "{kafka: {topic: a}}", `:23: …"brokers" is missing`},
		{base + to + "{}", `:25: …forwarded to one place`},
		{base + to + "{max_age: 1d}", `:25: …at the top level`},
		{base + "dead_letters: {max_size: 1KiB}", `:25: …out of range`},
	})
}

func TestOnlyTheSourcesClusterGetsItsCredentials(t *testing.T) {
	source := withKafka("tls: true, sasl: {mechanism: plain, username: u, password: p}")
	for brokers, shared := range map[string]bool{"": true, ", brokers: b": false} {
		to := mustParse(t, source+"    dead_letters: {kafka: {topic: dead"+brokers+"}}").Pipelines[0].Forward.Kafka
		if (to.SASL != nil) != shared || (to.TLS != nil) != shared {
			t.Errorf("%q: got %+v", brokers, to)
		}
	}
}
