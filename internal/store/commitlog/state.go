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
	// File is the number in the name of the part's file.
	File  uint64 `json:"file"`
	Table string `json:"table"`
	// MinBlock and MaxBlock are the places, in commit order, of the first and the last
	// insert whose rows the part holds.
	MinBlock uint64 `json:"min_block"`
	MaxBlock uint64 `json:"max_block"`
	// Level is 0 for an inserted part, and otherwise one more than the greatest level
	// of the parts that were merged into it.
	Level int `json:"level"`
	// Checksum is the checksum of the part's footer, which ties this entry to the
	// file.
	Checksum uint32    `json:"checksum"`
	Time     time.Time `json:"time"`
}

// Edit is what one commit changes.
type Edit struct {
	// Tables holds new and changed definitions by name. An empty definition drops the
	// table.
	Tables   map[string]string       `json:"tables,omitempty"`
	Add      []Part                  `json:"add,omitempty"`
	Remove   []uint64                `json:"remove,omitempty"`
	Progress []checkpoint.Checkpoint `json:"progress,omitempty"`

	// Each of Backfills replaces its table's entry, or removes the entry if its Source
	// is empty.
	Backfills []checkpoint.Backfill `json:"backfills,omitempty"`
}

// isIntake reports whether the edit adds rows or progress and removes nothing. The
// other edits are drops, expiries, merges and changes of definition, which may free
// room on a full disk.
func (e Edit) isIntake() bool { return len(e.Add)+len(e.Progress) > 0 && len(e.Remove) == 0 }

// State is the sum of all commits.
type State struct {
	Tables      map[string]string // Tables holds the CREATE TABLE statements by name.
	Parts       map[uint64]Part   // Parts is keyed by file number.
	Checkpoints map[string]checkpoint.Checkpoint
	Backfills   map[string]checkpoint.Backfill // Backfills is keyed by the table that is filled.
	TornBytes   int64                          // TornBytes counts the bytes after the last whole record when the log was read.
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

// maxGaps is how many of a pipeline's latest gaps are kept. It bounds the size of a
// snapshot.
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
