package check

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/api"
	"github.com/mergesink/mergesink/internal/config"
	"github.com/mergesink/mergesink/internal/host"
	"github.com/mergesink/mergesink/internal/load"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/schema"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// Sample is events to try a pipeline on.
type Sample struct {
	Config   *config.Config
	Pipeline config.Pipeline
	Events   io.Reader
	Out      io.Writer
	Format   string // Of the rows that it prints.
}

// Run prints what the events would make of empty tables. It uses a scratch store, and no broker.
func (s Sample) Run(ctx context.Context) (err error) {
	dir, err := os.MkdirTemp("", "mergesink-sample-")
	if err != nil {
		return fmt.Errorf("cannot make a scratch store: %w; set TMPDIR to a folder that can be written", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	store, err := mergetree.Open(ctx, dir, mergetree.Options{Logger: slog.New(slog.DiscardHandler), MergeBytes: s.Config.Memory.Merging})
	if err != nil {
		return err
	}
	return errors.Join(s.onStore(ctx, store), store.Close())
}

func (s Sample) onStore(ctx context.Context, store *mergetree.Store) error {
	tables := slices.DeleteFunc(slices.Clone(s.Config.Tables), func(t config.Table) bool { return !slices.Contains(s.Pipeline.Tables, t.Name) })
	for _, t := range tables {
		if err := store.CreateTable(t.Schema.DDL()); err != nil {
			return fmt.Errorf("cannot create table %s: %w", t.Name, err)
		}
	}
	defaulted, err := s.feed(ctx, store)
	if err != nil {
		return err
	}
	session := query.New(store, query.Options{MemoryBytes: s.Config.Memory.Queries}).NewSession(query.SessionOptions{Format: s.Format})
	for _, t := range tables {
		fmt.Fprintf(s.Out, "table %s\n", t.Name)
		if err := session.RunScript(ctx, strings.NewReader(mergedRows(t.Name, t.Schema)), s.Out); err != nil {
			return err
		}
		fmt.Fprintln(s.Out)
	}
	snapshot := store.Snapshot()
	defer snapshot.Close()
	counts := snapshot.Checkpoint(s.Pipeline.Name).Counts
	if counts.DeadLettered > 0 {
		fmt.Fprintln(s.Out, "dead letters")
		if err := session.RunScript(ctx, strings.NewReader("SELECT reason, payload FROM system.dead_letters"), s.Out); err != nil {
			return err
		}
		fmt.Fprintln(s.Out)
	}
	for _, name := range slices.Sorted(maps.Keys(defaulted)) {
		if defaulted[name] > 0 {
			fmt.Fprintf(s.Out, "field %s: missing or null in %d of the rows\n", name, defaulted[name])
		}
	}
	fmt.Fprintf(s.Out, "consumed %d: applied %d, dead-lettered %d, skipped %d\n", counts.Consumed, counts.Applied, counts.DeadLettered, counts.Skipped)
	return nil
}

// feed posts the events as load would, and returns how often each field took its default.
func (s Sample) feed(ctx context.Context, store *mergetree.Store) (map[string]uint64, error) {
	local, err := sink.NewLocal(store)
	if err != nil {
		return nil, err
	}
	b, err := batcher.New(s.Pipeline.Batcher, local)
	if err != nil {
		return nil, err
	}
	err = s.post(ctx, b)
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), host.FlushTimeout)
	defer cancel()
	return b.Stats().Defaulted, errors.Join(err, b.Close(closing))
}

func (s Sample) post(ctx context.Context, b *batcher.Batcher) error {
	for chunk, err := range load.Chunks(s.Events, api.InputOf(s.Pipeline.Batcher)) {
		if err != nil {
			return fmt.Errorf("cannot read the sample: %w", err)
		} else if _, err := b.Post(ctx, batcher.Post{Message: consumer.Message{Value: chunk.Body}}); err != nil {
			return err
		}
	}
	return nil
}

// mergedRows returns a query for a table's rows once merged, with aggregate states as their results.
func mergedRows(name string, t *schema.Table) string {
	var selected, order []string
	for _, c := range t.Stored {
		ident := sql.Format(sql.NewIdent(c.Name))
		if c.Type.Kind == column.AggregateFunction {
			ident = fmt.Sprintf("finalizeAggregation(%s) AS %[1]s", ident)
		} else if c.Type.Layout() != column.Nested {
			order = append(order, ident)
		}
		selected = append(selected, ident)
	}
	text := fmt.Sprintf("SELECT %s FROM %s", strings.Join(selected, ", "), sql.Format(sql.NewIdent(name)))
	if t.Engine != "MergeTree" {
		text += " FINAL"
	}
	if len(order) > 0 {
		text += " ORDER BY " + strings.Join(order, ", ")
	}
	return text
}
