package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"slices"
	"text/tabwriter"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/commitlog"
	"github.com/mergesink/mergesink/internal/config"
	"github.com/mergesink/mergesink/mergetree"
)

// Move is a pipeline's progress before a reset, and what the reset committed.
type Move struct{ Before, Progress checkpoint.Checkpoint }

// ResetOffsets moves a pipeline of a stopped service in one commit. Tables and counts stay.
func ResetOffsets(ctx context.Context, c *config.Config, p config.Pipeline, to consumer.Start, log *slog.Logger) (m Move, err error) {
	if c.Sink != nil {
		return resetGroup(ctx, c, p, to, log)
	}
	if p.Source.Kafka == nil && p.Source.NATS == nil {
		return m, fmt.Errorf("pipeline %s takes only posted events, so it has no offsets to move", p.Name)
	}
	if _, err := commitlog.Read(ctx, c.DataDir); errors.Is(err, fs.ErrNotExist) {
		return m, fmt.Errorf("%s holds no store, so there is nothing to move; the source's start option says where a new pipeline begins", c.DataDir)
	}
	alone := *c
	alone.Pipelines = []config.Pipeline{p}
	s := newService(&alone, log)
	if s.store, err = mergetree.Open(ctx, c.DataDir, mergetree.Options{Logger: log, MergeBytes: c.Memory.Merging}); err != nil {
		return m, err
	}
	defer func() { err = errors.Join(err, s.release()) }()
	if err := s.startNATS(&alone); err != nil {
		return m, err
	}
	if m, err = s.move(ctx, p, to); err != nil {
		return m, fmt.Errorf("pipeline %s was not moved: %w", p.Name, err)
	}
	return m, nil
}

func (s *Service) move(ctx context.Context, p config.Pipeline, to consumer.Start) (m Move, err error) {
	source, err := s.newSource(p.Source, s.log)
	if err != nil {
		return m, err
	}
	defer source.Close() // It only tells the broker what the next start tells it too.
	snapshot := s.store.Snapshot()
	m.Before = snapshot.Checkpoint(p.Name)
	snapshot.Close()
	if m.Progress, err = consumer.Reset(ctx, source, m.Before.Positions, to); err != nil {
		return m, err
	}
	m.Progress.Pipeline = p.Name
	tx := s.store.Begin()
	tx.Advance(m.Progress)
	if err := tx.Commit(); err != nil {
		return m, err
	}
	source.Committed(m.Progress.Positions)
	return m, nil
}

// old returns the position that p replaces, if there was one.
func (m Move) old(p checkpoint.Position) (checkpoint.Position, bool) {
	i := slices.IndexFunc(m.Before.Positions, func(o checkpoint.Position) bool { return o.Source == p.Source && o.Partition == p.Partition })
	if i < 0 {
		return checkpoint.Position{}, false
	}
	return m.Before.Positions[i], true
}

// Backwards reports whether messages that were counted will be read again.
func (m Move) Backwards() bool {
	return slices.ContainsFunc(m.Progress.Positions, func(p checkpoint.Position) bool {
		old, ok := m.old(p)
		return ok && old.Identity == p.Identity && p.Next < old.Next-old.Truncated
	})
}

// Print writes the old and new positions, and the gaps.
func (m Move) Print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "SOURCE\tPARTITION\tOLD\tNEW")
	for _, p := range m.Progress.Positions {
		was := "none"
		if old, ok := m.old(p); ok {
			was = fmt.Sprint(old.Next)
		}
		fmt.Fprintf(w, "%s\t%d\t%s\t%d\n", p.Source, p.Partition, was, p.Next)
	}
	for _, gap := range m.Progress.Gaps {
		fmt.Fprintf(w, "Recorded a gap in %s partition %d: %s.\n", gap.Source, gap.Partition, gap.Reason)
	}
	fmt.Fprintf(w, "Moved pipeline %s. Its tables and counts are unchanged.\n", m.Progress.Pipeline)
	return w.Flush()
}
