package e2e

import (
	"crypto/tls"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/test/internal/broker"
	"github.com/mergesink/mergesink/test/internal/service"
)

// Every secret, right or wrong, holds secretMark, which no output may.
const (
	secretMark  = "s3cr3t"
	rightSecret = secretMark + "-r!ght:"
)

// securedSite runs many pipelines in one process. Each has a source from the manual.
type securedSite struct {
	*site
	authority *broker.Identity
	sources   map[string]string // sources is keyed by pipeline.
	refusals  map[string][]string
	secrets   []string
}

func newSecuredSite(t *testing.T) *securedSite {
	s := &securedSite{site: emptySite(t), authority: broker.NewAuthority("ours"),
		sources: map[string]string{}, refusals: map[string][]string{}, secrets: []string{secretMark}}
	other := broker.NewAuthority("theirs")
	s.put("ca.pem", s.authority.Cert)
	s.put("other-ca.pem", other.Cert)
	s.putIdentity("client", s.authority.Issue("client"))
	s.putIdentity("stranger", other.Issue("stranger"))
	return s
}

func (s *securedSite) put(name string, data []byte) {
	check(s.t, os.WriteFile(filepath.Join(s.dir, name), data, 0o600))
}

func (s *securedSite) putIdentity(name string, id *broker.Identity) {
	s.put(name+".pem", id.Cert)
	s.put(name+".key", id.Key)
}

// add declares a pipeline with the example under a heading, at an address and after edits.
func (s *securedSite) add(name, heading, address string, edits ...string) {
	page, err := os.ReadFile("../../docs/broker-security.md")
	check(s.t, err)
	_, section, _ := strings.Cut(string(page), "### "+heading+"\n")
	_, source, _ := strings.Cut(section, "```yaml\n")
	source, _, _ = strings.Cut(source, "```")
	source = strings.NewReplacer("kafka.example.com:9093", address, "nats.example.com:4222", address).Replace(source)
	for pair := range slices.Chunk(edits, 2) {
		if !strings.Contains(source, pair[0]) {
			s.t.Fatalf("the example %q lacks %q", heading, pair[0])
		}
		source = strings.ReplaceAll(source, pair[0], pair[1])
	}
	if source == "" || strings.Contains(source, "example.com") {
		s.t.Fatalf("the example %q is missing, or still names a host that is not ours", heading)
	}
	s.sources[name] = source
}

// refuse is like add, for a pipeline that must wait with one of the causes between "|".
func (s *securedSite) refuse(name, causes, heading, address string, edits ...string) {
	s.add(name, heading, address, edits...)
	s.refusals[name] = strings.Split(causes, "|")
}

// run starts mergesink with an environment that holds nothing of this machine's.
func (s *securedSite) run(args ...string) *process {
	config := "data_dir: data\nhttp: {listen: 0}\nlog: {level: debug}\ntables: {ids: {engine: MergeTree, columns: {id: UInt8}, order_by: id}}\npipelines:\n"
	for _, name := range slices.Sorted(maps.Keys(s.sources)) {
		config += fmt.Sprintf("  %s:\n    into: ids\n    flush: {interval: 10ms}\n    source:%s\n", name, strings.ReplaceAll("\n"+s.sources[name], "\n", "\n      "))
	}
	s.put("pipelines.yaml", []byte(config))
	cmd := s.command(args...)
	cmd.Env = []string{"HOME=" + s.dir, "GORACE=atexit_sleep_ms=0", "WRONG=" + secretMark + "-wrong", "AWS_REGION=eu-west-1", "AWS_ACCESS_KEY_ID=AKID"}
	// Should the keys be overlooked, AWS's SDK must still reach nothing but this mock.
	aws := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { s.t.Errorf("AWS was asked for %s", r.URL) }))
	s.t.Cleanup(aws.Close)
	cmd.Env = append(cmd.Env, "AWS_ENDPOINT_URL="+aws.URL, "AWS_ENDPOINT_URL_STS="+aws.URL, "AWS_EC2_METADATA_SERVICE_ENDPOINT="+aws.URL)
	for _, name := range []string{"KAFKA_PASSWORD", "CLIENT_SECRET", "NATS_PASSWORD", "NATS_TOKEN", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"} {
		cmd.Env = append(cmd.Env, name+"="+rightSecret)
	}
	started, err := service.Launch(cmd)
	check(s.t, err)
	s.t.Cleanup(func() {
		started.Kill()
		if s.holdsNoSecret(started.Log() + started.Output()); s.t.Failed() || strings.Contains(started.Log(), "DATA RACE") {
			s.t.Errorf("mergesink %s logged:\n%s", args[0], started.Log())
		}
	})
	return &process{Service: started, t: s.t, ctx: s.ctx}
}

func (s *securedSite) holdsNoSecret(text string) {
	for _, secret := range s.secrets {
		if strings.Contains(text, secret) {
			s.t.Errorf("a secret is in:\n%s", text)
		}
	}
}

// verify runs the service until each pipeline has read its one message, or waits as it should.
func (s *securedSite) verify() *process {
	check(s.t, s.run("check").Wait())
	p := s.run("run")
	check(s.t, p.Listening(s.ctx))
	for name := range s.sources {
		status := p.statusWhen(name, name+" to read or to say why not", func(status service.Pipeline) bool {
			return status.Consumed == 1 || status.State == "waiting" && slices.ContainsFunc(s.refusals[name], func(cause string) bool { return strings.Contains(status.Error, cause) })
		})
		if s.t.Log(name, status.Error); status.Consumed > 0 && s.refusals[name] != nil {
			s.t.Errorf("%s was let in", name)
		}
	}
	s.holdsNoSecret(p.get("/v1/status") + p.get("/metrics"))
	return p
}

// seed puts one message in the topic of the examples.
func (s *securedSite) seed(address string, options ...kgo.Opt) *kadm.Client {
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(address), kgo.AllowAutoTopicCreation())...)
	check(s.t, err)
	s.t.Cleanup(client.Close)
	check(s.t, client.ProduceSync(s.ctx, &kgo.Record{Topic: "clicks", Value: []byte(`{"id":1}`)}).FirstErr())
	return kadm.NewClient(client)
}

func (s *securedSite) clientTLS() *tls.Config { return s.authority.TLS(tls.NoClientCert) }

// addKafkaCases takes ports that speak plaintext, want a client certificate, and want a password over TLS.
func (s *securedSite) addKafkaCases(plaintext, mutual, login string) {
	const identity = ", cert_file: client.pem, key_file: client.key"
	s.add("mutual", "Mutual TLS", mutual)
	s.add("unchecked", "Mutual TLS", mutual, "ca_file: ca.pem", "insecure_skip_verify: true")
	s.refuse("untrusted", `not trusted; set "ca_file"`, "Mutual TLS", mutual, "ca.pem", "other-ca.pem")
	s.refuse("misnamed", `another name; connect by that name, or set "server_name"`, "Mutual TLS", mutual, "ca.pem", "ca.pem, server_name: other")
	s.refuse("anonymous", `"cert_file"`, "Mutual TLS", mutual, identity, "")
	s.refuse("stranger", `"cert_file"`, "Mutual TLS", mutual, "client.", "stranger.")
	s.refuse("no-tls", `speaks TLS; add "tls: true"|speaks TLS, add "tls: true"`, "Mutual TLS", mutual, "{ca_file: ca.pem"+identity+"}", "false")
	s.refuse("needless-tls", `remove "tls"`, "Mutual TLS", plaintext)
	s.refuse("no-login", `add "sasl"`, "Mutual TLS", login)
	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		s.add(mechanism, "Passwords", login, "SCRAM-SHA-512", mechanism)
		s.refuse("wrong-"+mechanism, `check "username" and "password"`, "Passwords", login, "SCRAM-SHA-512", mechanism, "KAFKA_PASSWORD", "WRONG")
	}
	s.put("password", []byte(secretMark+"-stale\n"))
	s.refuse("rotated", `check "username"`, "Passwords", login, "password: ${KAFKA_PASSWORD}", "password_file: password")
}

// verifyKafka also rotates secrets, and uses the connections that do not fetch.
func (s *securedSite) verifyKafka(login *kadm.Client) {
	p := s.verify()
	s.put("password", []byte(rightSecret+"\r\n"))
	s.putIdentity("stranger", s.authority.Issue("renewed"))
	for _, name := range []string{"rotated", "stranger"} {
		p.statusWhen(name, name+" to use its new file", func(status service.Pipeline) bool { return status.Consumed == 1 })
	}
	p.eventually("the mirrored offset", func() bool {
		offsets, _ := login.FetchOffsets(s.ctx, "mergesink-SCRAM-SHA-512")
		at, _ := offsets.Lookup("clicks", 0)
		return at.At == 1
	})
	p.stop()
	check(s.t, s.run("offsets", "reset", "--pipeline", "SCRAM-SHA-512", "--to", "latest").Wait())
	if reset := s.run("offsets", "reset", "--pipeline", "wrong-PLAIN", "--to", "latest"); reset.exitCode() != 1 || !strings.Contains(reset.Log(), `check "username"`) {
		s.t.Errorf("a reset with a wrong password said: %s", reset.Log())
	}
}
