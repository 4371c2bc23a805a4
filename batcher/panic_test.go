package batcher

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/ingest/chain"
)

// faultyDecoder has a bug that one message triggers.
type faultyDecoder struct{ decode.Decoder }

func (d faultyDecoder) Decode(message []byte, id int) error {
	if string(message) == "poison" {
		panic("a bug")
	}
	return d.Decoder.Decode(message, id)
}

// faultyTable is a table's buffer that panics when rows are added, since it has nothing behind it.
type faultyTable struct{ chain.TableBuffer }

// supervisor is a sink that hears of halts.
type supervisor struct {
	recorder
	halted chan error
}

func (s *supervisor) Halted(cause error) { s.halted <- cause }

func startSupervised(t *testing.T) (*Batcher, *supervisor, *bytes.Buffer) {
	to, log := &supervisor{halted: make(chan error, 1)}, &bytes.Buffer{}
	return start(t, Config{Into: []Target{{DDL: plainTable("t", "n UInt8")}}, Logger: slog.New(slog.NewTextHandler(log, nil))}, to), to, log
}

func expectBug(t *testing.T, err error, log *bytes.Buffer, where string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), "internal error") || !strings.Contains(log.String(), where) {
		t.Errorf("the error is %v, and the log has: %s", err, log)
	}
}

func TestAPanicInAWorkerFailsOnlyItsMessages(t *testing.T) {
	b, to, log := startSupervised(t)
	var err error
	b.workers.chain, err = b.plan.Chain(defaultBytes, func() (decode.Decoder, decode.Changes, error) {
		values, changes, err := b.plan.newDecoders()
		return faultyDecoder{values}, changes, err
	})
	must(t, err)
	must(t, b.Add(t.Context(), messages(0, `{"n":1}`)))
	for range maxWorkers + 1 { // No worker's slot is lost.
		err = b.Add(t.Context(), messages(1, `{"n":2}`, "poison"))
	}
	expectBug(t, err, log, "faultyDecoder")
	if !strings.Contains(err.Error(), "offsets 1 to 2 of events, partition 0") {
		t.Errorf("the error does not name the messages: %v", err)
	}
	if _, err := b.Post(t.Context(), Post{Message: consumer.Message{Value: []byte("poison")}}); err == nil || errors.Is(err, ErrBusy) {
		t.Errorf("a post got %v", err)
	}
	must(t, b.Close(t.Context()))
	to.expect(t, "t", "1")
	if next := to.commits[0].Positions[0].Next; next != 1 {
		t.Errorf("the position is %d", next)
	}
}

func TestAPanicInTheFoldOrInACommitHaltsTheBatcher(t *testing.T) {
	for where, spoil := range map[string]func(*Batcher, *supervisor){
		"(*buffer).add": func(b *Batcher, _ *supervisor) { b.filling.Tables[0] = faultyTable{} },
		"(*recorder).Commit": func(_ *Batcher, to *supervisor) {
			to.before = func(context.Context) error { panic("a bug") }
		},
	} {
		b, to, log := startSupervised(t)
		spoil(b, to)
		_, err := b.Post(t.Context(), Post{Message: consumer.Message{Value: []byte(`{"n":1}`)}})
		expectBug(t, <-to.halted, log, where)
		expectBug(t, err, log, where)
		expectBug(t, b.Add(t.Context(), messages(0, `{"n":2}`)), log, where)
		expectBug(t, b.Close(t.Context()), log, where)
		if to.committed() > 0 || b.Stats().Retries > 0 {
			t.Errorf("there were %d commits and %d retries", to.committed(), b.Stats().Retries)
		}
	}
}
