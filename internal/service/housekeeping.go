package service

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/mergesink/mergesink/internal/systable"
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
		if p.halted.Load() == nil && !p.paused && !p.stopped.Load() { // The others may go on at any later time.
			errs = append(errs, s.dropBefore(systable.Seen(p.name), p.batcher.SeenBefore(p.source.Status())))
		}
	}
	return errors.Join(errs...)
}

// dropBefore drops the partitions of a table that is partitioned by a time.
func (s *Service) dropBefore(table string, before time.Time) error {
	dropped := ""
	for _, part := range s.partsOf(table) {
		if second, _ := strconv.ParseInt(part.PartitionID, 10, 64); part.PartitionID != dropped && second < before.Unix() {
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
