//go:build real

package e2e

import (
	"encoding/base64"
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/mergesink/mergesink/internal/testkit/kafka"
)

func TestApacheKafkaSecurity(t *testing.T) {
	t.Parallel()
	s := newSecuredSite(t)
	id := s.authority.Issue("broker")
	s.put("broker.pem", slices.Concat(id.Key, id.Cert))
	const login, modules = "listener.name.login.", ".sasl.jaas.config=org.apache.kafka.common.security."
	node, err := kafka.Start(s.ctx, kafka.Options{Dir: t.TempDir(), Listeners: map[string]string{"MUTUAL": "SSL", "LOGIN": "SASL_SSL"}, Properties: []string{
		"ssl.keystore.type=PEM", "ssl.keystore.location=" + filepath.Join(s.dir, "broker.pem"),
		"ssl.truststore.type=PEM", "ssl.truststore.location=" + filepath.Join(s.dir, "ca.pem"),
		"listener.name.mutual.ssl.client.auth=required",
		login + "sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
		login + "plain" + modules + fmt.Sprintf("plain.PlainLoginModule required user_mergesink=%q;", rightSecret),
		login + "scram-sha-256" + modules + "scram.ScramLoginModule required;",
		login + "scram-sha-512" + modules + "scram.ScramLoginModule required;",
		login + "oauthbearer" + modules + `oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";`,
	}})
	check(t, err)
	t.Cleanup(node.Kill)
	admin := s.seed(node.Addr())
	for _, mechanism := range []kadm.ScramMechanism{kadm.ScramSha256, kadm.ScramSha512} {
		altered, err := admin.AlterUserSCRAMs(s.ctx, nil, []kadm.UpsertSCRAM{{User: "mergesink", Mechanism: mechanism, Iterations: 4096, Password: rightSecret}})
		check(t, err)
		check(t, altered.Error())
	}
	s.addKafkaCases(node.Addr(), node.Listener("MUTUAL"), node.Listener("LOGIN"))
	s.put("token.jwt", s.unsignedToken(time.Hour))
	s.put("expired.jwt", s.unsignedToken(-time.Hour))
	s.add("token", "An OAuth token", node.Listener("LOGIN"))
	s.refuse("expired", "refused the OAUTHBEARER credentials", "An OAuth token", node.Listener("LOGIN"), "token.jwt", "expired.jwt")
	s.refuse("needless-login", `remove "sasl"`, "Passwords", node.Addr(), "{ca_file: ca.pem}", "false")
	s.verifyKafka(admin)
}

// unsignedToken is what Kafka's built-in validator takes.
func (s *securedSite) unsignedToken(life time.Duration) []byte {
	encode := base64.RawURLEncoding.EncodeToString
	claims := encode(fmt.Appendf(nil, `{"sub":"mergesink","exp":%d}`, time.Now().Add(life).Unix()))
	s.secrets = append(s.secrets, claims)
	return []byte(encode([]byte(`{"alg":"none"}`)) + "." + claims + ".")
}
