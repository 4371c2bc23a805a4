package batcher

import (
	"errors"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
)

func TestTheBeginningOfARecordIsADeadLetterEvenIfItDecodes(t *testing.T) {
	for format, text := range map[string]string{"json": `{"c":1}`, "csv": "c\n1"} {
		cut := messages(1, text)
		cut.TooLarge = errors.New("the record is too large")
		r := run(t, Config{Format: Format{Name: format}, Into: []Target{{DDL: plainTable("t", "c UInt8")}}}, messages(0, text), cut)
		r.expect(t, "t", "1")
		r.expectDead(t, "the record is too large; this letter holds only its beginning")
		if got := r.counts(); got != (checkpoint.Counts{Consumed: 2, Applied: 1, DeadLettered: 1}) {
			t.Errorf("%s: the counts are %+v", format, got)
		}
	}
}
