package mergetree

import (
	"errors"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/store/commitlog"
)

// change is what one commit does.
type change struct {
	// define holds new definitions by table name. A nil definition drops the table.
	define map[string]*definition
	// add holds parts that are written and synced. The commit takes ownership of them,
	// even if it fails.
	add      []*dataPart
	remove   []*dataPart
	progress []checkpoint.Checkpoint

	backfills []checkpoint.Backfill
}

// edit returns the log's record of the change. It also stamps the added parts with the
// time.
func (c *change) edit() commitlog.Edit {
	e := commitlog.Edit{Tables: map[string]string{}, Progress: c.progress, Backfills: c.backfills}
	for name, def := range c.define {
		e.Tables[name] = ""
		if def != nil {
			e.Tables[name] = def.ddl
		}
	}
	now := time.Now().UTC()
	for _, p := range c.add {
		p.entry.Time = now
		e.Add = append(e.Add, p.entry)
	}
	for _, p := range c.remove {
		e.Remove = append(e.Remove, p.entry.File)
	}
	return e
}

// commit is the only way that the store changes. It calls complete, while no other commit
// can run, to check c against the current version and fill in the rest of it.
//
// After a nil return the change is durable and visible. After an error it is not visible,
// and a crash leaves either all of it or none.
func (s *Store) commit(c change, complete func(current *version, c *change) error) error {
	if len(c.add) > 0 {
		// Without this sync, a power cut could leave the log listing parts that have no name.
		if err := syncParts(s.fs, s.dir); err != nil {
			s.release(c.add...)
			return err
		}
	}
	garbage, err := s.commitInTurn(&c, complete)
	s.release(garbage...)
	return err
}

// commitInTurn makes a commit under commitMu. It returns the parts to release, so that
// their files are removed after the lock is dropped and do not delay other commits.
func (s *Store) commitInTurn(c *change, complete func(*version, *change) error) ([]*dataPart, error) {
	s.commitMu.Lock()
	defer s.commitMu.Unlock()
	if err := s.Err(); err != nil {
		return c.add, err
	}
	if err := complete(s.current, c); err != nil {
		return c.add, err
	}
	if err := s.current.respectBackfills(c); err != nil {
		return c.add, err
	}
	err := s.log.Append(c.edit())
	if errors.Is(err, commitlog.ErrSyncFailed) {
		s.refuseWrites(err)
		close(s.failed)
	}
	if err != nil {
		s.unsettled = append(s.unsettled, c.add...)
		return s.takeSettled(), err
	}
	s.publish(s.current.with(*c, s.log.State().Checkpoints))
	return append(s.takeSettled(), c.remove...), nil
}

// takeSettled returns the parts of failed commits, once no crash can bring those
// commits back.
func (s *Store) takeSettled() (parts []*dataPart) {
	if s.log.Settled() {
		parts, s.unsettled = s.unsettled, nil
	}
	return parts
}

// publish makes a version the current one, and wakes all who wait for a change.
func (s *Store) publish(next *version) {
	s.mu.Lock()
	defer s.mu.Unlock()
	next.markHolds(s.current)
	s.current = next
	s.notifyLocked()
}
