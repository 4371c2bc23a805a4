package consumer

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/checkpoint"
)

// eachQueue runs on both kinds of acknowledged stream, with both ways to rewind.
func eachQueue(t *testing.T, test func(s *natsServer, source func(NATSOptions) Source)) {
	t.Parallel()
	for _, retention := range []jetstream.RetentionPolicy{jetstream.InterestPolicy, jetstream.WorkQueuePolicy} {
		for _, reset := range []bool{true, false} {
			t.Run(fmt.Sprint(retention, "/reset=", reset), func(t *testing.T) {
				t.Parallel()
				s := startStream(t, jetstream.StreamConfig{Retention: retention})
				test(s, func(o NATSOptions) Source {
					source := s.source(o)
					source.canReset = func(version string) bool { return reset && resetsConsumers(version) }
					return source
				})
			})
		}
	}
}

func TestNATSAcknowledgesOnlyWhatIsCommitted(t *testing.T) {
	eachQueue(t, func(s *natsServer, source func(NATSOptions) Source) {
		r := read(s.t, source(NATSOptions{}), nil, committing(commitNever))
		r.untilLag(0)
		s.publish("s.a", numbers(1, 31))
		r.expect(numbers(1, 31))
		at := r.stop()
		if n := s.stored(); n != 30 {
			s.t.Fatalf("%d messages are left before any commit", n)
		}

		// The position imitates a commit that was never acknowledged. The AckWait is minutes, so only
		// a rewind delivers in time.
		at[0].Next = 11
		r = read(s.t, source(NATSOptions{}), at, committing(commitNever))
		r.expect(numbers(11, 31))
		r.until("acknowledgements", func() bool { return s.stored() == 20 })
		r.cancel()
		<-r.done
		at[0].Next = 26
		r.source.Committed(at)
		r.stop()
		r = read(s.t, source(NATSOptions{}), at, committing(commitNever))
		r.expect(numbers(26, 31))
		r.until("acknowledgements", func() bool { return s.stored() == 5 })
	})
}

func TestNATSIsExactThroughKills(t *testing.T) {
	const total = 150
	eachQueue(t, func(s *natsServer, source func(NATSOptions) Source) {
		o := NATSOptions{Subjects: []string{"s.a"}}
		s.createDurable(jetstream.ConsumerConfig{FilterSubject: "s.a", AckWait: 5 * time.Millisecond, MaxAckPending: 7, MaxRequestBatch: 3})
		for i := 0; i < total; i += 10 {
			s.publish("s.a", numbers(i, i+10))
			s.publish("s.other", []string{"other"})
		}
		random := rand.New(rand.NewPCG(1, 2))
		var stored []string
		var at []checkpoint.Position
		for len(stored) < total {
			policy := []commitPolicy{commitUrgent, commitNever}[random.IntN(2)]
			r := read(s.t, source(o), at, committing(policy))
			if policy == commitUrgent {
				r.untilRead(min(20, total-len(stored)))
			} else {
				r.untilRead(1)
				// The pause leaves time for redeliveries.
				time.Sleep(15 * time.Millisecond)
			}
			// What was never committed is either lost, or committed just before the kill.
			if reached := r.stop(); policy == commitUrgent || random.IntN(2) == 0 {
				values, _ := r.seen()
				stored, at = append(stored, values...), reached
			}
		}
		if !slices.Equal(stored, numbers(0, total)) {
			s.t.Fatalf("stored %v", stored)
		}
		r := read(s.t, source(o), at)
		r.until("acknowledgements", func() bool {
			info, err := s.stream.Info(s.t.Context(), jetstream.WithSubjectFilter("s.a"))
			return err == nil && info.State.Subjects["s.a"] == 0
		})
		r.untilLag(0)
		r.expect()
	})
}

func TestNATSRecoversStolenDelivery(t *testing.T) {
	eachQueue(t, func(s *natsServer, source func(NATSOptions) Source) {
		s.createDurable(jetstream.ConsumerConfig{MaxRequestBatch: 1, AckWait: time.Hour})
		s.publish("s.a", numbers(0, 10))
		option, stalled, resume := stall()
		r := read(s.t, source(NATSOptions{}), nil, option)
		<-stalled
		_, err := s.conn.Request("$JS.API.CONSUMER.MSG.NEXT.S.mergesink", nil, patience)
		resume()
		check(s.t, err)
		r.expect(numbers(0, 10))
		r.until("acknowledgements", func() bool { return s.stored() == 0 })
	})
}

func TestNATSFinishesInterruptedRewind(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{Retention: jetstream.InterestPolicy})
	s.createDurable(jetstream.ConsumerConfig{Durable: "mergesink" + holderSuffix})
	s.publish("s.a", numbers(0, 10))
	r := read(t, s.source(NATSOptions{}), nil)
	r.expect(numbers(0, 10))
	r.until("acknowledgements", func() bool { return s.stored() == 0 })
}

func TestNATSNoticesDeletedDurable(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{Retention: jetstream.InterestPolicy})
	o := NATSOptions{Subjects: []string{"s.a"}}
	r := read(t, s.source(o), nil)
	r.untilLag(0)
	at := r.stop()
	check(t, s.stream.DeleteConsumer(t.Context(), "mergesink"))
	s.publish("s.a", numbers(0, 10))
	read(t, s.source(o), at).expectGapHalt("sequences 1 to 10", "lack of a consumer")
}

func TestNATSRefusesUnsafeQueues(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{Retention: jetstream.InterestPolicy})
	for want, config := range map[string]jetstream.ConsumerConfig{
		"does not wait for acknowledgements":     {Durable: "a", AckPolicy: jetstream.AckNonePolicy},
		"gives up on a message after 3":          {Durable: "b", MaxDeliver: 3},
		"delivers only headers":                  {Durable: "c", HeadersOnly: true},
		`reads the subjects ["s.x"], not [">"];`: {Durable: "d", FilterSubject: "s.x"},
	} {
		s.createDurable(config)
		_ = read(t, s.source(NATSOptions{Durable: config.Durable}), nil).expectHalt(want, "set durable to another name")
	}
	s = startStream(t, jetstream.StreamConfig{Retention: jetstream.WorkQueuePolicy})
	s.createDurable(jetstream.ConsumerConfig{Durable: "other"})
	_ = read(t, s.source(NATSOptions{}), nil).expectHalt("set durable to the name of the existing one")
	_ = read(t, s.source(NATSOptions{Start: Start{Latest: true}}), nil).expectHalt("work queue", "set start: earliest")
}
