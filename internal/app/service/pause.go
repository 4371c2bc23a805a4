package service

import (
	"errors"
	"fmt"

	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// setPaused restarts a pipeline on either side of a durable record, which the new one reads.
func (s *Service) setPaused(name string, paused bool) error {
	return s.host.Change(func() error {
		p := s.current().find(name)
		if p == nil {
			return fmt.Errorf("a reload has just removed pipeline %q", name)
		} else if p.paused == paused && p.halted.Load() == nil {
			return nil
		}
		err := stopAll([]*pipeline{p})
		if err == nil {
			err = s.recordPause(p, paused)
		}
		return errors.Join(err, s.restart(p))
	})
}

func (s *Service) recordPause(p *pipeline, paused bool) error {
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	if pausedIn(snapshot, p.name) == paused {
		return nil
	}
	tx := s.store.Begin()
	tx.Advance(systable.TogglePause(p.name))
	if err := tx.Commit(); err != nil {
		return fmt.Errorf("pipeline %s stays as it was, since the change cannot be stored: %w; check the disk, and try again", p.name, err)
	}
	if !paused {
		p.log.Info("resumed pipeline")
	}
	return nil
}

func pausedIn(snapshot *mergetree.Snapshot, pipeline string) bool {
	return systable.IsPaused(snapshot.Checkpoint(systable.PauseRecord(pipeline)))
}
