package config

import (
	"testing"
	"time"
)

func TestDeadLettersFollowTheSourcesJetStream(t *testing.T) {
	for _, c := range []struct{ source, forward, domain, prefix string }{
		{"domain: hub", "", "hub", ""},
		{"api_prefix: JS.a.API", "", "", "JS.a.API"},
		{"domain: hub", ", api_prefix: JS.b.API", "", "JS.b.API"},
		{"domain: hub", ", url: b", "", ""},
	} {
		to := mustParse(t, nats("url: a, stream: S, "+c.source)+"    dead_letters: {nats: {subject: dead"+c.forward+"}}").Pipelines[0].Forward.NATS
		if to.Domain != c.domain || to.APIPrefix != c.prefix {
			t.Errorf("%+v gives %+v", c, to)
		}
	}
}

// besideNATS is a second pipeline with the given options of a NATS source.
func besideNATS(options string) string {
	return "  second: {source: {nats: {" + options + "}}, into: hits}\n"
}

func TestEmbeddedMaxAge(t *testing.T) {
	c := mustParse(t, nats("embedded: {max_age: 30d}, stream: S, subjects: a")+besideNATS("embedded: {max_age: 1h}, stream: T, subjects: b"))
	expect(t, "the first age", c.Pipelines[0].Source.NATS.EmbeddedMaxAge, 30*24*time.Hour)
	expect(t, "the second age", c.Pipelines[1].Source.NATS.EmbeddedMaxAge, time.Hour)
}

func TestDomainsMayShareADurablesName(t *testing.T) {
	c := mustParse(t, nats("url: a, stream: S, durable: d, domain: east")+besideNATS("url: a, stream: S, durable: d, domain: west"))
	expect(t, "the second domain", c.Pipelines[1].Source.NATS.Domain, "west")
}

func TestRefusalsOfWhereJetStreamIs(t *testing.T) {
	checkRefusals(t, []refusal{
		{nats("url: a, stream: S, domain: a, api_prefix: b"), `…remove one of the two`},
		{nats("url: a, stream: S, domain: $JS.hub.API"), `…a whole subject goes in "api_prefix"`},
		{nats("url: a, stream: S, api_prefix: JS.>"), `…without wildcards`},
		{nats("embedded: true, stream: S, subjects: a, domain: a"), `…the embedded server has no "domain"`},
		{nats("url: a, subjects: a, at_most_once: true, domain: a"), `…"domain" is for JetStream`},
		{nats("embedded: {max_age: 1d}, subjects: a, at_most_once: true"), `…remove "max_age"`},
		{nats("embedded: {max_age: 1d}, stream: S, subjects: a") + besideNATS("embedded: {max_age: 2d}, stream: S, subjects: b"), `…another max_age`},
		{nats("url: a, stream: S") + "    dead_letters: {nats: {subject: dead, domain: a, api_prefix: b}}", `…remove one of the two`},
	})
}
