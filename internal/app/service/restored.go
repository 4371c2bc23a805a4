package service

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/app/backup"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/source"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/mergetree"
)

// settleRestore deals, at a restored folder's first start, with the sources that cannot give
// again what came after the backup. It must precede the embedded server, which makes its folder.
// It reports whether this is such a start.
func (s *Service) settleRestore(ctx context.Context) (restored bool, err error) {
	c := s.current().config
	err = backup.AfterRestore(ctx, c.DataDir, func(taken time.Time) error {
		restored = true
		s.log.Info("starting from a restored backup", "taken", taken)
		for _, p := range c.Pipelines {
			if loss := unseenLoss(p.Source); loss != "" {
				s.log.Warn(loss, "pipeline", p.Name, "taken", taken)
			}
		}
		names, err := vfs.FromContext(ctx).List(c.DataDir)
		if err != nil || slices.Contains(names, source.EmbeddedFolder) { // The streams were saved, and put back.
			return err
		}
		return s.continueEmbedded(c.Pipelines, taken)
	})
	return restored, err
}

// unseenLoss says what a restore may have lost without leaving a gap to find.
func unseenLoss(from config.Source) string {
	switch {
	case from.Kafka == nil && from.NATS == nil:
		return "events posted since the backup are not in it; send them again"
	case from.NATS != nil && from.NATS.AtMostOnce:
		return "messages received since the backup are lost"
	case from.NATS != nil && from.Embedded == nil && len(from.NATS.Subjects) > 0:
		return "if subjects selects part of an interest or work-queue stream, messages acknowledged since the backup are lost"
	}
	return ""
}

// continueEmbedded frees positions from the embedded streams that are gone, and records that as a
// gap. The new streams then number on from the old, so _offset does not go back.
func (s *Service) continueEmbedded(pipelines []config.Pipeline, taken time.Time) error {
	pipelines = slices.DeleteFunc(slices.Clone(pipelines), func(p config.Pipeline) bool {
		return p.Source.Embedded == nil || p.Source.NATS.AtMostOnce
	})
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	next := map[string]int64{}
	for _, p := range pipelines {
		at := positionInStream(snapshot, p)
		next[at.Source] = max(next[at.Source], at.Next)
	}
	tx := s.store.Begin()
	for _, p := range pipelines {
		at := positionInStream(snapshot, p)
		if next[at.Source] == 0 {
			continue
		}
		progress := checkpoint.Checkpoint{Pipeline: p.Name, Positions: []checkpoint.Position{{Source: at.Source, Next: next[at.Source], Epoch: -1}}}
		if at.Identity != "" {
			reason := fmt.Sprintf("the backup of %s does not hold the embedded stream, so any old sequences from %d on are lost", taken.Format(time.RFC3339), at.Next)
			progress.Gaps = []checkpoint.Gap{{Source: at.Source, From: at.Next, To: next[at.Source], Reason: reason, Time: time.Now().UTC()}}
			s.log.Warn("going on with a new embedded stream", "pipeline", p.Name, "reason", reason)
		}
		tx.Advance(progress)
	}
	if len(pipelines) == 0 {
		tx.Rollback()
		return nil
	}
	return tx.Commit()
}

// positionInStream has a Next of 0 if the pipeline has not read its stream.
func positionInStream(snapshot *mergetree.Snapshot, p config.Pipeline) checkpoint.Position {
	for _, at := range snapshot.Checkpoint(p.Name).Positions {
		if at.Source == p.Source.NATS.Stream {
			return at
		}
	}
	return checkpoint.Position{Source: p.Source.NATS.Stream}
}
