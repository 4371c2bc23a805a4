package consumer

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/broker/embedded"
)

func TestNATSResumes(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	const n = pullMessages + 500
	s.publish("s.a", numbers(0, n))
	r := read(t, s.source(NATSOptions{}), nil, committing(commitNever))
	r.expect(numbers(0, n))
	r.untilLag(n)
	at := r.stop()

	large := strings.Repeat("x", 700_000) // The budget holds one at a time.
	s.publish("s.a", []string{large, large, "small", large})
	s.create(jetstream.StreamConfig{Description: "an update keeps the identity"})
	check(t, s.stream.DeleteMsg(t.Context(), n+3))
	r = read(t, s.source(NATSOptions{FetchBytes: 1}), at)
	r.expect([]string{large, large, large})
	r.untilLag(0)
	read(t, s.source(NATSOptions{}), at).expect([]string{large, large, large})
}

func TestNATSMessageFields(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	_, err := s.js.PublishMsg(t.Context(), &nats.Msg{Subject: "s.a", Header: nats.Header{"Status": {"408"}, "B": {"1", "2"}}})
	check(t, err)
	stored, err := s.stream.GetMsg(t.Context(), 1)
	check(t, err)
	var got string
	read(t, s.source(NATSOptions{}), nil, hooked(func(b *Batch) error {
		for _, m := range b.Messages {
			got = m.Subject + " " + describe(&m)
		}
		return nil
	})).untilRead(1)
	if want := fmt.Sprintf(`s.a 1 at %d ""="" null:true,false B:1 B:2 Status:408`, stored.Time.UnixMilli()); got != want {
		t.Fatalf("got %s, want %s", got, want)
	}
}

func TestNATSFilterIsNoGap(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	o := NATSOptions{Subjects: []string{"s.a", "s.b.*"}}
	for i, subject := range []string{"s.x", "s.a", "s.x", "s.b.c", "s.x"} {
		s.publish(subject, numbers(10*i, 10*i+10))
	}
	r := read(t, s.source(o), nil)
	r.expect(numbers(10, 20), numbers(30, 40))
	r.untilLag(0)
	r.untilAt(51)
	check(t, s.stream.Purge(t.Context()))
	s.publish("s.a", numbers(50, 55))
	r.expect(numbers(10, 20), numbers(30, 40), numbers(50, 55))
	at := r.stop()

	s.publish("s.a", numbers(55, 60))
	check(t, s.stream.Purge(t.Context()))
	read(t, s.source(o), at).expectGapHalt("sequences 56 to 60", "may have matched")
}

func TestNATSStart(t *testing.T) {
	t.Parallel()
	for _, retention := range []jetstream.RetentionPolicy{jetstream.LimitsPolicy, jetstream.InterestPolicy} {
		s := startStream(t, jetstream.StreamConfig{Retention: retention})
		s.createDurable(jetstream.ConsumerConfig{Durable: "other"})
		s.publish("s.a", numbers(0, 10))
		between := time.Now()
		s.publish("s.a", numbers(10, 20))
		read(t, s.source(NATSOptions{Start: Start{Time: between}, Durable: "a"}), nil).expect(numbers(10, 20))

		o := NATSOptions{Start: Start{Latest: true}}
		r := read(t, s.source(o), nil)
		r.untilAt(21)
		r.expect()
		at := r.stop()
		s.publish("s.a", numbers(20, 25))
		read(t, s.source(o), at).expect(numbers(20, 25))
	}
}

func TestNATSNoticesPurgeWhileStopped(t *testing.T) {
	t.Parallel()
	for _, retention := range []jetstream.RetentionPolicy{jetstream.LimitsPolicy, jetstream.InterestPolicy, jetstream.WorkQueuePolicy} {
		s := startStream(t, jetstream.StreamConfig{Retention: retention})
		r := read(t, s.source(NATSOptions{}), nil)
		r.untilLag(0)
		s.publish("s.a", numbers(1, 11))
		r.expect(numbers(1, 11))
		at := r.stop()

		s.publish("s.a", numbers(11, 31))
		check(t, s.stream.Purge(t.Context(), jetstream.WithPurgeSequence(26)))
		read(t, s.source(NATSOptions{}), at).expectGapHalt(`NATS stream "S"`, "sequences 11 to 25 were removed", "go on from 26")
		r = read(t, s.source(NATSOptions{ContinueOnGap: true}), at)
		r.expect(numbers(26, 31))
		r.expectGaps(11, 26)
	}
}

// stall blocks the handler in its first message until it is resumed.
func stall() (option func(*reader), stalled chan struct{}, resume func()) {
	stalled, resumed := make(chan struct{}), make(chan struct{})
	wait := sync.OnceFunc(func() { close(stalled); <-resumed })
	return hooked(func(b *Batch) error {
		if len(b.Messages) > 0 {
			wait()
		}
		return nil
	}), stalled, func() { close(resumed) }
}

func TestNATSNoticesBeingOvertaken(t *testing.T) {
	t.Parallel()
	// The stall outlasts the pull, so nothing is sent to us meanwhile.
	overtake := func(o NATSOptions, purge bool) *reader {
		s := startStream(t, jetstream.StreamConfig{MaxMsgs: 5})
		s.publish("s.a", numbers(1, 2))
		option, stalled, resume := stall()
		defer resume()
		r := read(t, s.source(o), nil, option)
		<-stalled
		r.until("the pull to expire", func() bool {
			info := <-s.stream.ListConsumers(t.Context()).Info()
			return info.NumWaiting == 0
		})
		s.publish("s.a", numbers(2, 21))
		r.untilLag(1 + 5)
		if purge {
			check(t, s.stream.Purge(t.Context()))
		}
		return r
	}
	overtake(NATSOptions{}, false).expectGapHalt("sequences 2 to 15")
	overtake(NATSOptions{}, true).expectGapHalt("sequences 2 to 20")
	r := overtake(NATSOptions{ContinueOnGap: true}, false)
	r.expect(numbers(1, 2), numbers(16, 21))
	r.expectGaps(2, 16)
	r.untilLag(0)
}

func TestNATSNoticesRecreatedStream(t *testing.T) {
	t.Parallel()
	s := startNATS(t)
	r := read(t, s.source(NATSOptions{}), nil)
	r.untilWaiting(`there is no NATS stream "S"`)
	s.create(jetstream.StreamConfig{})
	s.publish("s.a", numbers(0, 10))
	r.expect(numbers(0, 10))
	check(t, s.js.DeleteStream(t.Context(), "S"))
	s.create(jetstream.StreamConfig{})
	s.publish("s.a", numbers(10, 15))
	r.expectGapHalt("deleted and recreated", "sequences from 11 on")
	r.expect(numbers(0, 10))
	at := r.stop()

	s.publish("s.a", numbers(15, 30))
	read(t, s.source(NATSOptions{}), at).expectGapHalt("deleted and recreated")
	r = read(t, s.source(NATSOptions{ContinueOnGap: true}), at)
	r.expect(numbers(10, 30))
	r.expectGaps(11, 11)
	r.untilLag(0)

	at = r.stop()
	at[0].Next = 26
	read(t, s.source(NATSOptions{}), at).expectGapHalt("truncated", "sequences 21 to 25")
}

func TestNATSWaitsOutRestart(t *testing.T) {
	t.Parallel()
	for _, retention := range []jetstream.RetentionPolicy{jetstream.LimitsPolicy, jetstream.WorkQueuePolicy} {
		s := startStream(t, jetstream.StreamConfig{Retention: retention})
		s.publish("s.a", numbers(0, 10))
		r := read(t, s.source(NATSOptions{}), nil, committing(commitNever))
		r.expect(numbers(0, 10))
		s.stop()
		r.untilWaiting("cannot reach NATS at 127.0.0.1")
		s.start()
		s.publish("s.a", numbers(10, 20))
		r.expect(numbers(0, 20))
		r.untilLag(20)
	}
}

func TestNATSKeepsCredentialsOutOfErrors(t *testing.T) {
	t.Parallel()
	s := startNATS(t)
	address := s.server.Addr().String()
	s.stop()
	source, err := NewNATS(NATSOptions{URL: "nats://user:secret@" + address + ", secret@" + address, Stream: "S"})
	check(t, err)
	read(t, source, nil).untilWaiting("cannot reach NATS at " + address)
	if err := source.Status().Waiting; strings.Contains(err.Error(), "secret") {
		t.Fatal(err)
	}
}

func TestNATSPipelinesShareEmbeddedStream(t *testing.T) {
	t.Parallel()
	server, err := embedded.Start(embedded.Options{Dir: t.TempDir()})
	check(t, err)
	t.Cleanup(server.Close)
	var readers []*reader
	for _, subject := range []string{"s.a", "s.*", "other"} {
		source, err := NewNATS(NATSOptions{Embedded: server, Stream: "S", Subjects: []string{subject}})
		check(t, err)
		readers = append(readers, read(t, source, nil))
	}
	for _, r := range readers {
		r.untilLag(0)
	}
	conn, err := nats.Connect("", nats.InProcessServer(server))
	check(t, err)
	defer conn.Close()
	for _, subject := range []string{"s.b", "s.a", "other"} {
		check(t, conn.Publish(subject, []byte(subject)))
	}
	readers[0].expect([]string{"s.a"})
	readers[1].expect([]string{"s.b", "s.a"})
	readers[2].expect([]string{"other"})
}
