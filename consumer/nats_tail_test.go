package consumer

import (
	"testing"

	"github.com/nats-io/nats.go/jetstream"
)

func TestNATSNoticesReusedSequences(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	o := NATSOptions{Subjects: []string{"s.a", "s.b"}}
	s.publish("s.a", numbers(1, 11))
	r := read(t, s.source(o), nil)
	r.expect(numbers(1, 11))
	at := r.stop()
	s.publish("s.b", numbers(11, 15))
	s.publish("s.a", numbers(15, 31))

	// Holes before the position are no sign of a lost tail.
	check(t, s.stream.DeleteMsg(t.Context(), 10))
	check(t, s.stream.DeleteMsg(t.Context(), 5))
	r = read(t, s.source(o), at)
	r.expect(numbers(11, 31))
	r.expectGaps()

	// The position claims ten more messages, as if the server had lost them before the new ones came.
	at[0].Next = 21
	read(t, s.source(o), at).expectGapHalt("truncated", "sequences 11 to 20")
	o.ContinueOnGap = true
	r = read(t, s.source(o), at)
	r.expect(numbers(11, 31))
	r.expectGaps(11, 21)
}
