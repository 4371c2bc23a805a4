package deadletter

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/internal/broker/embedded"
)

func TestForwardingAsksTheDomainWhichStreamStoresASubject(t *testing.T) {
	b := newBox(t)
	server, err := embedded.Start(embedded.Options{Dir: t.TempDir(), Logger: quiet})
	check(t, err)
	defer server.Close()
	conn, err := nats.Connect("", nats.InProcessServer(server))
	check(t, err)
	defer conn.Close()
	// This mock of another domain names a stream that takes no messages, as one without a leader does.
	_, err = conn.Subscribe("$JS.hub.API.STREAM.NAMES", func(m *nats.Msg) { _ = m.Respond([]byte(`{"total": 1, "streams": ["S"]}`)) })
	check(t, err)
	check(t, conn.Flush())

	b.add("p", noon, 1, 7)
	for want, to := range map[string]NATSForward{
		"come back for ever":    {Subject: "dead", Avoid: "S", Domain: "hub"},
		"has no leader":         {Subject: "dead", APIPrefix: "$JS.hub.API"},
		"no NATS stream stores": {Subject: "dead", Avoid: "S"},
	} {
		if err := b.forwarder(Forward{NATS: &to}, server).round(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v, want %q", to, err, want)
		}
	}
}
