package consumer

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/broker/embedded"
)

func TestNATSSetsTheAgeOfAnEmbeddedStream(t *testing.T) {
	t.Parallel()
	server, err := embedded.Start(embedded.Options{Dir: t.TempDir()})
	check(t, err)
	t.Cleanup(server.Close)
	conn, err := nats.Connect("", nats.InProcessServer(server))
	check(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	check(t, err)
	const month = 30 * 24 * time.Hour
	for _, step := range []struct {
		stream                string
		given, age, duplicate time.Duration
	}{
		{"NEW", month, month, 2 * time.Minute},
		{"OLD", 0, embeddedMaxAge, 2 * time.Minute},
		{"OLD", time.Minute, time.Minute, time.Minute},
		{"OLD", month, month, 2 * time.Minute},
		{"OLD", 0, month, 2 * time.Minute},
	} {
		source, err := NewNATS(NATSOptions{Embedded: server, Stream: step.stream, Subjects: []string{step.stream}, EmbeddedMaxAge: step.given})
		check(t, err)
		r := read(t, source, nil)
		r.untilLag(0)
		r.stop()
		stream, err := js.Stream(t.Context(), step.stream)
		check(t, err)
		if c := stream.CachedInfo().Config; c.MaxAge != step.age || c.Duplicates != step.duplicate {
			t.Errorf("after %+v, the age is %v and the duplicate window %v", step, c.MaxAge, c.Duplicates)
		}
	}
}
