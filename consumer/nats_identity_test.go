package consumer

import (
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/checkpoint"
)

// withOtherCreationTime returns the positions as they look after a server has changed the creation
// time of their stream. The tests in test/brokers/nats have a real server do that.
func withOtherCreationTime(at []checkpoint.Position) []checkpoint.Position {
	at = slices.Clone(at)
	at[0].Identity = "2020-01-01T00:00:00Z"
	return at
}

// readTen publishes the messages 1 to 10 on s.a, reads them, and returns the position after them.
func (s *natsServer) readTen(o NATSOptions) []checkpoint.Position {
	r := read(s.t, s.source(o), nil)
	r.untilLag(0)
	s.publish("s.a", numbers(1, 11))
	r.expect(numbers(1, 11))
	return r.stop()
}

func TestNATSReadsOnWhenOnlyTheCreationTimeChanged(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		retention jetstream.RetentionPolicy
		subjects  []string
		remove    func(s *natsServer) error
	}{
		"all kept":     {},
		"last deleted": {remove: func(s *natsServer) error { return s.stream.DeleteMsg(s.t.Context(), 10) }},
		"all removed":  {remove: func(s *natsServer) error { return s.stream.Purge(s.t.Context()) }},
		"filtered":     {subjects: []string{"s.a"}},
		"work queue":   {retention: jetstream.WorkQueuePolicy},
		"shared queue": {retention: jetstream.WorkQueuePolicy, subjects: []string{"s.a"}},
		"interest":     {retention: jetstream.InterestPolicy},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startStream(t, jetstream.StreamConfig{Retention: c.retention})
			o := NATSOptions{Subjects: c.subjects, ContinueOnGap: true}
			at := s.readTen(o)
			if c.remove != nil {
				check(t, c.remove(s))
			}
			s.publish("s.a", numbers(11, 21))
			r := read(t, s.source(o), withOtherCreationTime(at))
			r.expect(numbers(11, 21))
			r.expectGaps()
			if c.retention != jetstream.LimitsPolicy {
				r.until("acknowledgements", func() bool { return s.stored() == 0 })
			}
			if got := r.stop()[0].Identity; got != at[0].Identity {
				t.Errorf("the position's identity is %s, want %s", got, at[0].Identity)
			}
		})
	}
}

func TestNATSKnowsItsStreamWithoutHavingReadFromIt(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	s.publish("s.a", numbers(1, 11))
	o := NATSOptions{Start: Start{Time: time.Now()}, ContinueOnGap: true}
	r := read(t, s.source(o), nil)
	r.untilAt(11)
	at := r.stop()
	s.publish("s.a", numbers(11, 21))
	r = read(t, s.source(o), withOtherCreationTime(at))
	r.expect(numbers(11, 21))
	r.expectGaps()
}

func TestNATSNamesTheTrueLossUnderAnotherCreationTime(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	at := withOtherCreationTime(s.readTen(NATSOptions{}))
	s.publish("s.a", numbers(11, 31))

	cut := slices.Clone(at)
	// The position claims five more messages, as if the server had lost them before the new ones came.
	cut[0].Next = 16
	read(t, s.source(NATSOptions{}), cut).expectGapHalt("truncated", "sequences 11 to 15")

	check(t, s.stream.Purge(t.Context(), jetstream.WithPurgeSequence(21)))
	read(t, s.source(NATSOptions{}), at).expectGapHalt("sequences 11 to 20 were removed")
}

func TestNATSStillCatchesRecreatedStreams(t *testing.T) {
	t.Parallel()
	for _, retention := range []jetstream.RetentionPolicy{jetstream.LimitsPolicy, jetstream.WorkQueuePolicy} {
		s := startStream(t, jetstream.StreamConfig{Retention: retention})
		at := s.readTen(NATSOptions{})
		expectRecreated := func() { read(t, s.source(NATSOptions{}), at).expectGapHalt("deleted and recreated") }
		check(t, s.js.DeleteStream(t.Context(), "S"))
		s.create(jetstream.StreamConfig{Retention: retention})
		s.createDurable(jetstream.ConsumerConfig{})
		expectRecreated()
		s.publish("s.a", numbers(1, 11)) // The same messages get the same sequences again.
		expectRecreated()
		check(t, s.stream.Purge(t.Context()))
		expectRecreated()
		s.publish("s.a", numbers(11, 21))
		expectRecreated()
	}
}

func TestNATSHaltsOnAnOlderStreamOfAnotherServer(t *testing.T) {
	t.Parallel()
	other := startStream(t, jetstream.StreamConfig{})
	other.publish("s.a", numbers(101, 121))
	at := startStream(t, jetstream.StreamConfig{}).readTen(NATSOptions{})
	read(t, other.source(NATSOptions{}), at).expectGapHalt("sequence 10 is not the message that was read", "go on from 11")
}

func TestNATSDropsATruncationThatNeverHappened(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	at := s.readTen(NATSOptions{})
	at[0].Truncated = 4
	s.publish("s.a", numbers(11, 21))
	r := read(t, s.source(NATSOptions{ContinueOnGap: true}), at)
	r.expect(numbers(11, 21))
	r.expectGaps()
}

func TestNATSResetKnowsAnIntactStream(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	at := withOtherCreationTime(s.readTen(NATSOptions{}))
	s.publish("s.a", numbers(11, 21))
	source := s.source(NATSOptions{})
	defer source.Close()
	progress, err := Reset(t.Context(), source, at, Start{Latest: true})
	check(t, err)
	if gaps := progress.Gaps; len(gaps) != 1 || gaps[0].From != 11 || gaps[0].To != 21 {
		t.Errorf("the gaps are %+v, want only 11 to 21", gaps)
	}
}
