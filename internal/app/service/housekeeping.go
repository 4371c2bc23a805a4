package service

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// housekeepingPeriod is how far the system's tables can outgrow their bounds. A round that has
// nothing to drop reads no file.
const housekeepingPeriod = 10 * time.Second

// keepHouse bounds the system's tables until ctx ends.
func (s *Service) keepHouse(ctx context.Context) {
	ticker := time.NewTicker(housekeepingPeriod)
	defer ticker.Stop()
	err := s.letters.Tidy(ctx, time.Now()) // A bound that was lowered applies at once.
	for {
		if err != nil && ctx.Err() == nil {
			s.log.Warn("cannot drop what has expired, and will try again", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			s.letters.SetBounds(s.current().config.DeadLetters)
			err = errors.Join(s.tidy(now), s.letters.Tidy(ctx, now))
		}
	}
}

func (s *Service) tidy(now time.Time) error {
	errs := []error{s.dropBefore(systable.Requests, now)}
	for _, p := range s.current().pipelines {
		switch seen := systable.Seen(p.name); {
		case p.config.Batcher.Dedupe.Key == "":
			errs = append(errs, s.dropUnused(seen, now))
		case p.halted.Load() == nil && !p.paused && !p.stopped.Load(): // The others may go on at any later time.
			errs = append(errs, s.dropBefore(seen, seenBefore(p.config.Batcher.Dedupe, p.source.Status())))
		}
	}
	return errors.Join(errs...)
}

// unusedIDsLife is how long the IDs outlast a pipeline's dedupe, so that a slip in the file can be undone.
const unusedIDsLife = 24 * time.Hour

// dropUnused goes by the newest of the IDs, since their window is no longer known.
func (s *Service) dropUnused(table string, now time.Time) error {
	before := now.Add(-unusedIDsLife)
	if slices.ContainsFunc(s.partsOf(table), func(part mergetree.PartInfo) bool { return !endsBefore(part, before) }) {
		return nil
	}
	return s.dropBefore(table, before)
}

func endsBefore(part mergetree.PartInfo, t time.Time) bool {
	second, _ := strconv.ParseInt(part.PartitionID, 10, 64)
	return second < t.Unix()
}

// dropBefore drops the partitions of a table that is partitioned by a time. A TTL would not do
// for IDs, which expire by how far their pipeline has read and not by the clock.
func (s *Service) dropBefore(table string, before time.Time) error {
	dropped := ""
	for _, part := range s.partsOf(table) {
		if part.PartitionID != dropped && endsBefore(part, before) {
			if err := s.store.DropPartition(table, part.PartitionID); err != nil {
				return err
			}
			dropped = part.PartitionID
		}
	}
	return nil
}

func (s *Service) partsOf(name string) []mergetree.PartInfo {
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	if table, ok := snapshot.Table(name); ok {
		return table.Parts()
	}
	return nil
}
