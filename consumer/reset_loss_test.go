package consumer

import (
	"slices"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/checkpoint"
)

// expectResetGaps resets to the latest message, and takes the From and To of each gap.
func expectResetGaps(t *testing.T, source Source, at []checkpoint.Position, want ...int64) {
	t.Helper()
	defer source.Close()
	progress, err := Reset(t.Context(), source, at, Start{Latest: true})
	check(t, err)
	var got []int64
	for _, gap := range progress.Gaps {
		got = append(got, gap.From, gap.To)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the gaps are %+v, want %v", progress.Gaps, want)
	}
}

func TestKafkaResetRecordsTheTrueLoss(t *testing.T) {
	onEachKindOfBroker(t, func(t *testing.T, c *forgedCluster) {
		r, a, b := readThroughFirstElection(c)
		at := r.stop()
		c.elect(a, named("later", 60))
		expectResetGaps(t, c.source(KafkaOptions{}), at, 100, 120, 100, 210)
		// Without earlier epochs, the start of the loss is unknown.
		expectResetGaps(t, c.source(KafkaOptions{}), asReleased(at), 0, 120, 119, 210)

		r = read(t, c.source(KafkaOptions{}), at)
		r.expectGapHalt("offsets 100 to 119 were read")
		halted := r.stop()
		expectResetGaps(t, c.source(KafkaOptions{}), halted, 100, 120, 100, 210)

		c.elect(b, named("last", 5)) // The lost records are back.
		expectResetGaps(t, c.source(KafkaOptions{}), halted, 120, 125)
		expectResetGaps(t, c.source(KafkaOptions{}), at, 120, 125)
	})
}

func TestNATSResetRecordsTheTrueLoss(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	at := s.readTen(NATSOptions{})
	s.publish("s.a", numbers(11, 21))

	cut := slices.Clone(at)
	// The position claims five more messages, as if the server had lost them before the new ones came.
	cut[0].Next = 16
	expectResetGaps(t, s.source(NATSOptions{}), cut, 11, 16, 11, 21)

	// The position is marked as if a stale replica had caused a halt.
	at[0].Truncated = 4
	expectResetGaps(t, s.source(NATSOptions{}), at, 11, 21)
}
