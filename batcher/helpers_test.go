package batcher

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/internal/value/text"
	"github.com/mergesink/mergesink/sink"
)

type sinkFunc func(context.Context, *sink.Batch) error

func (f sinkFunc) Commit(ctx context.Context, b *sink.Batch) error { return f(ctx, b) }

// recorder is a sink that keeps what it is given, as text.
type recorder struct {
	before func(context.Context) error // before may delay or refuse a commit.

	mu      sync.Mutex
	rows    map[string][]string // rows holds each table's rows, with | between the values.
	commits []checkpoint.Checkpoint
}

func (r *recorder) Commit(ctx context.Context, b *sink.Batch) error {
	if r.before != nil {
		if err := r.before(ctx); err != nil {
			return err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.rows == nil {
		r.rows = map[string][]string{}
	}
	for _, block := range b.Blocks {
		for row := range block.Rows.Rows {
			r.rows[block.Table] = append(r.rows[block.Table], rowText(block.Rows, row))
		}
	}
	r.commits = append(r.commits, b.Progress)
	return nil
}

func rowText(b *column.Block, row int) string {
	values := make([]string, len(b.Columns))
	for i, v := range b.Columns {
		if values[i] = "NULL"; !v.IsNull(row) {
			values[i] = string(text.Append(nil, v, row))
		}
	}
	return strings.Join(values, "|")
}

func (r *recorder) committed() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.commits)
}

func (r *recorder) counts() (all checkpoint.Counts) {
	for _, c := range r.commits {
		all.Add(c.Counts)
	}
	return all
}

func (r *recorder) expect(t *testing.T, table string, want ...string) {
	t.Helper()
	if got := r.rows[table]; !slices.Equal(got, want) {
		t.Errorf("table %s has %q, want %q; dead letters: %q", table, got, want, r.rows[systable.DeadLetters])
	}
}

// expectDead takes a part of each dead letter.
func (r *recorder) expectDead(t *testing.T, want ...string) {
	t.Helper()
	if got := r.rows[systable.DeadLetters]; !slices.EqualFunc(got, want, strings.Contains) {
		t.Errorf("dead letters are %.300q, want %q", got, want)
	}
}

// messages returns a batch of partition 0 from the given offset.
func messages(offset int64, values ...string) *consumer.Batch {
	b := &consumer.Batch{Position: checkpoint.Position{Source: "events", Next: offset + int64(len(values))}}
	for i, value := range values {
		b.Messages = append(b.Messages, consumer.Message{Value: []byte(value), Offset: offset + int64(i)})
	}
	return b
}

// fields takes names and types, as in "n UInt8".
func fields(specs ...string) (list []Field) {
	for _, spec := range specs {
		name, typeName, _ := strings.Cut(spec, " ")
		list = append(list, Field{Name: name, Type: typeName})
	}
	return list
}

func plainTable(name, columns string) string {
	return "CREATE TABLE " + name + " (" + columns + ") ENGINE = MergeTree ORDER BY tuple()"
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t testing.TB, c Config, to sink.Sink) *Batcher {
	t.Helper()
	c.Pipeline = "p"
	b, err := New(c, to)
	must(t, err)
	return b
}

// run returns all that comes of some batches.
func run(t *testing.T, c Config, batches ...*consumer.Batch) *recorder {
	t.Helper()
	r := &recorder{}
	b := start(t, c, r)
	for _, batch := range batches {
		must(t, b.Add(t.Context(), batch))
	}
	must(t, b.Close(t.Context()))
	return r
}
