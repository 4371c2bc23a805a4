package consumer

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// startConfigured starts a server on loopback from the text of a configuration file.
func startConfigured(t *testing.T, text string) *natsServer {
	file := filepath.Join(t.TempDir(), "nats.conf")
	check(t, os.WriteFile(file, []byte("listen: \"127.0.0.1:-1\"\n"+text), 0o600))
	options, err := server.ProcessConfigFile(file)
	check(t, err)
	s := &natsServer{t: t}
	options.NoSigs, options.NoLog, options.StoreDir = true, true, t.TempDir()
	s.options = *options.Clone()
	s.start()
	t.Cleanup(s.stop)
	return s
}

// readsAndResets checks every kind of request that a source makes, on both kinds of consumer.
func readsAndResets(t *testing.T, owner *natsServer, o NATSOptions) {
	o.Stream = "S"
	source := func() Source {
		source, err := NewNATS(o)
		check(t, err)
		return source
	}
	for _, retention := range []jetstream.RetentionPolicy{jetstream.LimitsPolicy, jetstream.WorkQueuePolicy} {
		owner.create(jetstream.StreamConfig{Retention: retention})
		owner.publish("s.a", numbers(1, 11))
		r := read(t, source(), nil, committing(commitNever))
		r.expect(numbers(1, 11))
		at := r.stop()
		owner.publish("s.a", numbers(11, 21))
		r = read(t, source(), at)
		r.expect(numbers(11, 21))
		if retention == jetstream.WorkQueuePolicy {
			r.until("acknowledgements", func() bool { return owner.stored() == 0 })
		}
		resetting := source()
		progress, err := Reset(t.Context(), resetting, r.stop(), Start{})
		check(t, err)
		check(t, resetting.Close())
		if len(progress.Positions) != 1 || len(progress.Gaps) != 0 {
			t.Errorf("a reset gives %+v", progress)
		}
		check(t, owner.js.DeleteStream(t.Context(), "S"))
	}
}

func TestNATSReadsAnotherDomain(t *testing.T) {
	t.Parallel()
	hub := startConfigured(t, `jetstream {domain: hub}, leafnodes {listen: "127.0.0.1:-1"}`)
	state, err := hub.server.Varz(nil)
	check(t, err)
	leaf := startConfigured(t, fmt.Sprintf(`jetstream {domain: leaf}, leafnodes {remotes: [{url: "nats://127.0.0.1:%d"}]}`, state.LeafNode.Port))
	leaf.create(jetstream.StreamConfig{}) // A stream of the same name, which must not be read.
	_, err = leaf.js.UpdateStream(t.Context(), jetstream.StreamConfig{Name: "S", Subjects: []string{"local"}})
	check(t, err)
	leaf.publish("local", []string{"wrong"})
	readsAndResets(t, hub, NATSOptions{URL: leaf.server.ClientURL(), Domain: "hub"})

	r := read(t, leaf.source(NATSOptions{Domain: "typo"}), nil)
	r.untilWaiting(`is "typo" the server's JetStream domain`)
}

func TestNATSReadsAnotherAccount(t *testing.T) {
	t.Parallel()
	s := startConfigured(t, `jetstream {}
		no_auth_user: owner
		accounts {
			OWNER {jetstream: enabled, users: [{user: owner, password: p}],
				exports: [{service: "$JS.API.>", response_type: stream}, {service: "$JS.ACK.>"}]}
			GUEST {users: [{user: guest, password: p}],
				imports: [{service: {account: OWNER, subject: "$JS.API.>"}, to: "JS.owner.API.>"}, {service: {account: OWNER, subject: "$JS.ACK.>"}}]}
		}`)
	readsAndResets(t, s, NATSOptions{URL: s.server.ClientURL(), Security: []nats.Option{nats.UserInfo("guest", "p")}, APIPrefix: "JS.owner.API"})
}

func TestNATSNamesARefusedSubject(t *testing.T) {
	t.Parallel()
	s := startConfigured(t, `jetstream {}
		no_auth_user: owner
		authorization {users: [{user: owner, password: p}, {user: guest, password: p, permissions: {publish: {deny: "$JS.API.STREAM.>"}}}]}`)
	source := s.source(NATSOptions{Security: []nats.Option{nats.UserInfo("guest", "p")}})
	read(t, source, nil).untilWaiting(`Publish to "$JS.API.STREAM.INFO.S"`)
}

func TestNATSRefusesOptionsOfAnotherKindOfServer(t *testing.T) {
	for want, o := range map[string]NATSOptions{
		"keep one":                  {Domain: "a", APIPrefix: "b"},
		"is not a JetStream domain": {Domain: "$JS.hub.API"},
		"is not an API prefix":      {APIPrefix: "JS.>"},
		"an embedded stream":        {EmbeddedMaxAge: time.Hour},
	} {
		o.URL, o.Stream = "nats://127.0.0.1:1", "S"
		_, err := NewNATS(o)
		expectError(t, err, want)
	}
}
