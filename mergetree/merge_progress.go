package mergetree

import (
	"slices"
	"sync/atomic"
	"time"
)

// MergeInfo describes a running merge.
type MergeInfo struct {
	Table       string
	Parts       []PartInfo // Parts are the merge's inputs, which are all of one partition.
	Elapsed     time.Duration
	RowsRead    int64
	RowsWritten int64
}

// mergeProgress is written by a merge, and read by [Store.Merges].
type mergeProgress struct {
	started       time.Time
	read, written atomic.Int64
}

// Merges returns the merges that are running, the oldest first.
func (s *Store) Merges() []MergeInfo {
	s.mu.Lock()
	jobs := slices.Clone(s.running)
	s.mu.Unlock()
	merges := make([]MergeInfo, len(jobs))
	for i, j := range jobs {
		merges[i] = MergeInfo{
			Table: j.def.Name, Elapsed: time.Since(j.progress.started),
			RowsRead: j.progress.read.Load(), RowsWritten: j.progress.written.Load(),
		}
		for _, p := range j.parts {
			merges[i].Parts = append(merges[i].Parts, p.info())
		}
	}
	return merges
}

// listMerge shows a job among the running merges until unlist is called.
func (s *Store) listMerge(j *mergeJob) (unlist func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	j.progress.started = time.Now()
	s.running = append(s.running, j)
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.running = slices.DeleteFunc(s.running, func(other *mergeJob) bool { return other == j })
	}
}

// add counts the rows that one window read and wrote.
func (p *mergeProgress) add(taken []cursorRows, written int) {
	for _, t := range taken {
		p.read.Add(int64(t.end - t.start))
	}
	p.written.Add(int64(written))
}
