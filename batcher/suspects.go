package batcher

import (
	"log/slog"
	"sync"
	"time"

	"github.com/mergesink/mergesink/internal/value/suspect"
)

// Suspect names values that were stored although they may be wrong.
type Suspect struct {
	Table  string // Set if the doubt arose in one table.
	Name   string // Of the field, or of the table's column. It is empty for whole rows.
	Reason string // As listed in docs/metrics.md, such as "expired" or "wrapped".
}

// suspects is a pipeline's counts of suspect values. It warns of them as they are added.
type suspects struct {
	logger  *slog.Logger
	mu      sync.Mutex // Guards tallies, which both the workers and the committing goroutine add to.
	tallies map[suspectKey]*suspect.Tally
}

// suspectKey is a [Suspect] whose name is still in two pieces, so that counting allocates nothing.
type suspectKey struct {
	table, name, part string
	reason            suspect.Reason
}

func (k suspectKey) fullName() string {
	if k.part == "" {
		return k.name
	}
	return k.name + "." + k.part
}

func (s *suspects) add(key suspectKey, n uint64) {
	if n == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	tally := s.tallies[key]
	if tally == nil {
		tally = &suspect.Tally{}
		s.tallies[key] = tally
	}
	due := tally.Add(n, time.Now())
	switch warning := key.reason.Warning(); {
	case !due || warning == "":
	case key.table == "":
		s.logger.Warn(warning, "field", key.fullName(), "so_far", tally.Count)
	case key.name == "":
		s.logger.Warn(warning, "table", key.table, "so_far", tally.Count)
	default:
		s.logger.Warn(warning, "table", key.table, "column", key.name, "so_far", tally.Count)
	}
}

// report adds the counts to stats. Values that are missing inside a field are among the defaulted ones too.
func (s *suspects) report(stats *Stats) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, tally := range s.tallies {
		if key.reason == suspect.MissingInside || key.reason == suspect.Optional {
			stats.Defaulted[key.fullName()] += tally.Count
		}
		if key.reason != suspect.Optional {
			stats.Suspects[Suspect{Table: key.table, Name: key.fullName(), Reason: string(key.reason)}] += tally.Count
		}
	}
}

// noteSuspects adds what the decoder doubted in a chunk to the worker's counts.
func (w *worker) noteSuspects() {
	for _, s := range w.rows.Suspects {
		w.suspects[suspectKey{name: w.plan.fields[s.Field].Name, part: s.Part, reason: s.Reason}] += s.Count
	}
}

// countSuspects takes a worker's counts, once its rows are in the buffer. It needs the lock.
func (b *Batcher) countSuspects(w *worker) {
	b.countDefaults(w)
	for key, n := range w.suspects {
		b.suspects.add(key, n)
	}
}

// countTableSuspects takes what was doubted in the rows of a buffer that has been committed.
func (b *Batcher) countTableSuspects(committed *buffer) {
	for i, t := range b.plan.targets {
		b.suspects.add(suspectKey{table: t.table.Name, reason: suspect.Expired}, committed.expired[i])
		for c, n := range committed.tables[i].wraps() {
			b.suspects.add(suspectKey{table: t.table.Name, name: t.table.Stored[c].Name, reason: suspect.Wrapped}, n)
		}
	}
}
