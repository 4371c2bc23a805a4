package commitlog

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// Part is the log's entry for one part file.
type Part struct {
	File     uint64    `json:"file"` // The number in the file's name.
	Table    string    `json:"table"`
	MinBlock uint64    `json:"min_block"` // The commit order of the first and last inserts in it.
	MaxBlock uint64    `json:"max_block"`
	Level    int       `json:"level"`    // How many merges deep it is.
	Checksum uint32    `json:"checksum"` // The footer's, which ties the entry to the file.
	Time     time.Time `json:"time"`
}

// Edit is what one commit changes.
type Edit struct {
	Tables   map[string]string       `json:"tables,omitempty"` // New and changed definitions by name; "" drops one.
	Add      []Part                  `json:"add,omitempty"`
	Remove   []uint64                `json:"remove,omitempty"`
	Progress []checkpoint.Checkpoint `json:"progress,omitempty"`

	Backfills []checkpoint.Backfill `json:"backfills,omitempty"` // Each replaces its table's entry, or with no Source removes it.
}

// isIntake reports whether the edit brings in rows or progress and removes nothing. The other
// edits are drops, expiries, merges and changes of definition, by which a full disk is relieved.
func (e Edit) isIntake() bool { return len(e.Add)+len(e.Progress) > 0 && len(e.Remove) == 0 }

// State is the sum of all commits.
type State struct {
	Tables      map[string]string // CREATE TABLE statements by name.
	Parts       map[uint64]Part   // By file number.
	Checkpoints map[string]checkpoint.Checkpoint
	Backfills   map[string]checkpoint.Backfill // By the table that is filled.
	TornBytes   int64                          // What followed the last whole record when the log was read.
}

func newState() *State {
	return &State{Tables: map[string]string{}, Parts: map[uint64]Part{}, Checkpoints: map[string]checkpoint.Checkpoint{}, Backfills: map[string]checkpoint.Backfill{}}
}

func (s *State) apply(e Edit) {
	for name, ddl := range e.Tables {
		s.Tables[name] = ddl
		if ddl == "" {
			delete(s.Tables, name)
		}
	}
	for _, file := range e.Remove {
		delete(s.Parts, file)
	}
	for _, p := range e.Add {
		s.Parts[p.File] = p
	}
	for _, b := range e.Backfills {
		s.Backfills[b.Table] = b
		if b.Source == "" {
			delete(s.Backfills, b.Table)
		}
	}
	for _, progress := range e.Progress {
		s.Checkpoints[progress.Pipeline] = advance(s.Checkpoints[progress.Pipeline], progress)
	}
}

// maxGaps is how many of a pipeline's latest gaps are kept.
const maxGaps = 1000

// advance returns c after further progress, sharing no memory with either.
func advance(c, progress checkpoint.Checkpoint) checkpoint.Checkpoint {
	next := checkpoint.Checkpoint{Pipeline: progress.Pipeline, Positions: slices.Clone(c.Positions), Counts: c.Counts}
	for _, p := range progress.Positions {
		next.Move(p)
	}
	next.Counts.Add(progress.Counts)
	next.Gaps = slices.Concat(c.Gaps, progress.Gaps)
	next.Gaps = next.Gaps[max(0, len(next.Gaps)-maxGaps):]
	return next
}

// MarshalBinary returns the bytes of a sealed commit log that holds all of s.
func (s *State) MarshalBinary() ([]byte, error) { return appendRecord(fileHeader(), 0, s.snapshot()) }

// snapshot returns the one edit that leads from nothing to s.
func (s *State) snapshot() Edit {
	return Edit{
		Tables: s.Tables,
		Add:    slices.SortedFunc(maps.Values(s.Parts), func(a, b Part) int { return cmp.Compare(a.File, b.File) }),
		Progress: slices.SortedFunc(maps.Values(s.Checkpoints), func(a, b checkpoint.Checkpoint) int {
			return cmp.Compare(a.Pipeline, b.Pipeline)
		}),
		Backfills: slices.SortedFunc(maps.Values(s.Backfills), func(a, b checkpoint.Backfill) int { return cmp.Compare(a.Table, b.Table) }),
	}
}
