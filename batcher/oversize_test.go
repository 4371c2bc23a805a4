package batcher

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/ingest/chain"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// wideRows is a pipeline in which about 5,000 short rows fill the room for one message.
func wideRows(format string) Config {
	columns := "c UInt8"
	for i := range 199 {
		columns += fmt.Sprintf(", c%d UInt8", i)
	}
	return Config{Format: Format{Name: format}, Flush: Flush{Bytes: 1 << 20}, Into: []Target{{DDL: plainTable("t", columns)}}}
}

type oversizeCase struct {
	config       Config
	good, body   string
	reason       string
	rowsIfRoomy  int
	failsForGood bool
}

func oversizeCases() map[string]oversizeCase {
	debezium := wideRows("json")
	debezium.Changes.Format, debezium.Into[0].Where = "debezium", "_sign = 1"
	const change = `{"op":"c","after":{"c":1}}` + "\n"
	const crowded = "more rows than fit in memory"
	return map[string]oversizeCase{
		"lines":    {config: wideRows("json"), good: `{"c":1}`, body: strings.Repeat(`{"c":1}`+"\n", 6000), reason: crowded, rowsIfRoomy: 6000},
		"array":    {config: wideRows("json"), good: `{"c":1}`, body: "[" + strings.Repeat(`{"c":1},`, 5999) + `{"c":1}]`, reason: crowded, rowsIfRoomy: 6000},
		"csv":      {config: wideRows("csv"), good: "c,c0\n1,2", body: "c,c0\n" + strings.Repeat("1,2\n", 6000), reason: crowded, rowsIfRoomy: 6000},
		"debezium": {config: debezium, good: change, body: strings.Repeat(change, 6000), reason: crowded, rowsIfRoomy: 6000},
		"bad rows": {
			config: wideRows("json"), good: `{"c":1}`, body: `{"c":1}` + strings.Repeat("\n1", decode.MaxRejects+1),
			reason: "over 100000 bad rows; check that it is JSON (the first of them: the row is not a JSON object", failsForGood: true,
		},
	}
}

func (r *rig) count(table, name string) int { return len(r.rows(table, name)) }

func TestAPostPastALimitAddsNothing(t *testing.T) {
	cases := oversizeCases()
	cases["mapped"] = oversizeCase{config: repeating(Flush{Bytes: 1 << 20}), good: `{"n":1}`, body: strings.Repeat(`{"n":900000}`, 12), reason: "take over 8 MiB"}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.config)
			_, err := r.Post(t.Context(), Post{Key: "k", Message: consumer.Message{Value: []byte(c.body)}})
			if !errors.Is(err, ErrTooLarge) || !strings.Contains(err.Error(), c.reason) {
				t.Fatalf("got %v", err)
			}
			_, err = r.Post(t.Context(), Post{Key: "k", Message: consumer.Message{Value: []byte(c.good)}})
			must(t, err)
			r.expectCounts(1, 0, 0)
		})
	}
}

func TestASourcesMessagePastALimitIsOneWholeDeadLetterThatCanBeReplayed(t *testing.T) {
	for name, c := range oversizeCases() {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.config)
			r.commit(c.good, c.good, c.body, c.good)
			r.expectCounts(3, 1, 0)
			r.expectDead(c.reason)
			must(t, r.scan(systable.DeadLetters, []string{"payload"}, func(b *column.Block) error {
				if got := b.Columns[0].Bytes(0); string(got) != c.body {
					t.Errorf("the letter has %d of %d bytes", len(got), len(c.body))
				}
				return nil
			}))
			r.config.Flush.Bytes = 32 << 20
			r.restart()
			receipt, left, err := r.Replay(t.Context())
			must(t, err)
			if receipt.Accepted != c.rowsIfRoomy || left != 0 || (receipt.Rejected == 1) != c.failsForGood || r.count("t", "c") != 3+c.rowsIfRoomy {
				t.Errorf("the replay took %d rows, refused %d and left %d", receipt.Accepted, receipt.Rejected, left)
			}
		})
	}
}

func TestALongRowAndTheRowsOfAMessageWithALongKeyCanBeReplayed(t *testing.T) {
	r := newRig(t, Config{
		Fields: fields("n UInt8"),
		Into:   []Target{{DDL: plainTable("t", "n UInt16, size UInt32, h String"), Select: []Assignment{{"size", "length(_key)"}, {"h", "_headers['h']"}}}},
	})
	keyed := consumer.Message{Key: make([]byte, chain.MaxCopied/4+1), Value: []byte(strings.Repeat(`{"n":300}`, 6))}
	keyed.AddHeader("h", "v")
	r.add(keyed, consumer.Message{Value: []byte(`{"pad":"` + strings.Repeat("x", 2<<20) + `","n":400}`)})
	r.config.Fields = fields("n UInt16")
	r.restart()
	_, left, err := r.Replay(t.Context())
	must(t, err)
	if left != 0 {
		t.Errorf("%d letters were left", left)
	}
	r.expect("t", append(repeat("300|2097153|v", 6), "400|0|")...)
}
