package mergetree

import (
	"errors"
	"slices"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/commitlog"
)

// commitRequest is one caller's commit.
type commitRequest struct {
	change
	// complete is called while no other commit can run. It checks the change against the version
	// that it would apply to, and fills in the rest of it.
	complete func(*version, *change) error

	err error
	// garbage holds the parts that the caller must release. That removes their files after
	// commitMu is dropped, so it delays no other commit.
	garbage []*dataPart
	// done is closed when another goroutine has made the commit. Only commitShared sets it.
	done chan struct{}
}

// commit makes a change in a record of its own. It and commitShared are the only ways that the store
// changes.
//
// After a nil return the change is durable and visible. After an error it is not visible,
// and a crash leaves either all of it or none.
func (s *Store) commit(c change, complete func(*version, *change) error) error {
	return s.submit(&commitRequest{change: c, complete: complete}, func(r *commitRequest) { s.commitTogether(r) })
}

// commitShared is like commit, but the change may share its record and its sync with others. The
// change must only add rows, progress and records, which no other such change can make invalid.
func (s *Store) commitShared(c change, complete func(*version, *change) error) error {
	return s.submit(&commitRequest{change: c, complete: complete}, func(r *commitRequest) { s.queue.join(r, s.commitTogether) })
}

func (s *Store) submit(r *commitRequest, run func(*commitRequest)) error {
	if slices.ContainsFunc(r.add, (*dataPart).isFile) {
		// Without this sync, a power cut could leave the log listing parts that have no name.
		if err := syncParts(s.fs, s.dir); err != nil {
			s.release(r.add...)
			return err
		}
	}
	run(r)
	s.release(r.garbage...)
	s.rowFiles.relieve(r.err)
	return r.err
}

// commitTogether commits the requests in one record, and sets the result of each.
func (s *Store) commitTogether(requests ...*commitRequest) {
	s.commitMu.Lock()
	defer s.commitMu.Unlock()
	var bug error
	defer func() {
		if stack, panicked := fault.StackOf(bug); panicked {
			// Nobody knows whether the log and the tables in memory still agree, so only a restart is safe.
			s.options.Logger.Error("a commit met a bug", "error", bug, "stack", stack)
			s.fail(bug)
			for _, r := range requests {
				r.err, r.garbage = bug, nil
			}
		}
	}()
	defer fault.Recover(&bug)
	record := s.newRecord()
	var accepted []*commitRequest
	for _, r := range requests {
		r.err = s.check(r, &record.next.version)
		if r.err != nil {
			r.garbage = r.add
			continue
		}
		record.apply(&r.change)
		accepted = append(accepted, r)
	}
	if len(accepted) == 0 {
		return
	}

	err := s.watchLog(s.log.Append(record.edit))
	var removed []*dataPart
	for _, r := range accepted {
		r.err = err
		if err != nil {
			s.unsettled = append(s.unsettled, r.add...)
		} else {
			removed = append(removed, r.remove...)
		}
	}
	if err != nil {
		record.abandon()
	} else {
		s.publish(record.finish(s.log.State), removed)
		// The commit is durable whatever becomes of this, and a failure shows at the next.
		_ = s.watchLog(s.log.Reclaim())
	}
	accepted[0].garbage = slices.Concat(removed, s.takeSettled())
}

// check completes a request, and returns why it cannot be applied to v.
func (s *Store) check(r *commitRequest, v *version) error {
	if err := s.Err(); err != nil {
		return err
	}
	if err := r.complete(v, &r.change); err != nil {
		return err
	}
	return v.respectBackfills(&r.change)
}

// watchLog passes on an error of the log, and ends all writing if it is that of a sync.
func (s *Store) watchLog(err error) error {
	if errors.Is(err, commitlog.ErrSyncFailed) {
		s.fail(err)
	}
	return err
}

// fail ends all writing, and closes [Store.Failed]. The caller holds commitMu.
func (s *Store) fail(why error) {
	s.refuseWrites(why)
	select {
	case <-s.failed:
	default:
		close(s.failed)
	}
}

// takeSettled returns the parts of failed commits, once no crash can bring those
// commits back.
func (s *Store) takeSettled() (parts []*dataPart) {
	if s.log.Settled() {
		parts, s.unsettled = s.unsettled, nil
	}
	return parts
}

// publish makes a draft the current version, and wakes all who wait for a change. The version
// lacks the removed parts, which open snapshots may still read.
func (s *Store) publish(next *draft, removed []*dataPart) {
	s.mu.Lock()
	defer s.mu.Unlock()
	next.markHolds()
	s.pins.keep(removed)
	current := next.version // The copy lets go of what only the draft needs.
	s.current = &current
	s.agenda.update(next.touched, s.current)
	s.chargeYoungLocked(s.agenda.youngMemory)
	s.notifyLocked()
}
