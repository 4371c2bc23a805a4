package consumer

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/mergesink/mergesink/internal/broker/natswire"
)

func (s *natsServer) plainSource(o NATSOptions) Source {
	o.URL, o.AtMostOnce = s.server.ClientURL(), true
	source, err := NewNATS(o)
	check(s.t, err)
	return source
}

func TestNATSPlainKeepsOrderAmongSubjects(t *testing.T) {
	t.Parallel()
	s := startNATS(t)
	r := read(t, s.plainSource(NATSOptions{Subjects: []string{"a", "b.*"}}), nil)
	r.untilLag(0)
	for i, value := range numbers(0, 3000) {
		check(t, s.conn.Publish([]string{"a", "b.c"}[i%2], []byte(value)))
	}
	r.expect(numbers(0, 3000))
	r.untilLag(0)
	r.expectGaps()
}

func TestNATSPlainCountsWhatItDrops(t *testing.T) {
	t.Parallel()
	s := startNATS(t)
	var log bytes.Buffer
	option, stalled, resume := stall()
	source := s.plainSource(NATSOptions{Subjects: []string{"a"}, FetchBytes: 10 * (1000 + natswire.Overhead), Logger: slog.New(slog.NewTextHandler(&log, nil))})
	r := read(t, source, nil, option)
	r.untilLag(0)
	// With its subject, each message takes a tenth of the budget.
	value := strings.Repeat("x", 999)
	check(t, s.conn.Publish("a", []byte(value)))
	<-stalled
	for range 99 {
		check(t, s.conn.Publish("a", []byte(value)))
	}
	check(t, s.conn.Flush())
	check(t, source.(*natsSource).conn.Flush())
	r.cancel() // The messages that are held are still handed over.
	resume()
	r.stop()

	values, progress := r.seen()
	accounted := int64(len(values))
	for _, gap := range progress.Gaps {
		accounted += gap.To - gap.From
	}
	if len(values) < 10 || len(values) > 20 || accounted != 100 || !strings.Contains(log.String(), "were dropped") {
		t.Fatalf("of 100 messages %d were read, with the gaps %+v and the log:\n%s", len(values), progress.Gaps, &log)
	}
}

func TestNATSPlainWaitsForPermission(t *testing.T) {
	t.Parallel()
	s := startNATS(t)
	s.stop()
	s.options.NoAuthUser = "u"
	s.options.Users = []*server.User{{Username: "u", Permissions: &server.Permissions{Subscribe: &server.SubjectPermission{Deny: []string{"a"}}}}}
	s.start()
	read(t, s.plainSource(NATSOptions{Subjects: []string{"a"}}), nil).untilWaiting(`Permissions Violation for Subscription to "a"`)
}

func TestNATSPlainRefusesStreamOptions(t *testing.T) {
	_, err := NewNATS(NATSOptions{URL: "a", AtMostOnce: true})
	expectError(t, err, "needs subjects")
	for _, o := range []NATSOptions{{Stream: "S"}, {Durable: "d"}, {Start: Start{Latest: true}}, {ContinueOnGap: true}} {
		o.URL, o.AtMostOnce, o.Subjects = "a", true, []string{"a"}
		_, err := NewNATS(o)
		expectError(t, err, "no stream, durable, start or on_gap")
	}
}
