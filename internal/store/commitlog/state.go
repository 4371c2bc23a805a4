package commitlog

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/mergesink/mergesink/checkpoint"
)

const (
	// maxGaps is how many of a pipeline's latest gaps are kept. It bounds the size of a
	// snapshot.
	maxGaps = 1000
	// Small additions to a young part share a chunk of up to chunkBytes, so that a trickle
	// of single rows does not cost an allocation each.
	chunkBytes = 16 << 10
)

// State is the sum of all commits.
type State struct {
	Identity
	Tables      map[string]string // Tables holds the CREATE TABLE statements by name.
	Columns     map[string]Columns
	Parts       map[uint64]Part // Parts is keyed by number.
	Checkpoints map[string]checkpoint.Checkpoint
	Backfills   map[string]checkpoint.Backfill // Backfills is keyed by the table that is filled.
	Records     map[string]json.RawMessage
	TornBytes   int64 // TornBytes counts the bytes after the last whole record when the log was read.

	// youngBytes is the size of all young parts' rows.
	youngBytes int64
	// format1 is the state as a sealed log of format 1, if it was read from a log of that format.
	format1 []byte
}

// NewState returns the state of a store that has no log yet.
func NewState() *State {
	return &State{
		Tables: map[string]string{}, Columns: map[string]Columns{}, Parts: map[uint64]Part{},
		Checkpoints: map[string]checkpoint.Checkpoint{}, Backfills: map[string]checkpoint.Backfill{},
		Records: map[string]json.RawMessage{},
	}
}

// identify gives the store its ID, unless it has one.
func (s *State) identify() {
	if s.Store == "" {
		s.Store = rand.Text()
	}
}

// apply adds an edit to the state, which then owns the bytes of its rows. It fails only for an
// edit that no store would make, and leaves the state unusable.
func (s *State) apply(e Edit) error {
	s.Sequence++
	if e.Identity != nil {
		s.Identity = *e.Identity
	}
	for name, ddl := range e.Tables {
		s.Tables[name] = ddl
		if ddl == "" {
			delete(s.Tables, name)
			delete(s.Columns, name)
		}
	}
	maps.Copy(s.Columns, e.Columns)
	if err := s.applyParts(e); err != nil {
		return err
	}
	for _, progress := range e.Progress {
		s.Checkpoints[progress.Pipeline] = advance(s.Checkpoints[progress.Pipeline], progress)
	}
	for _, b := range e.Backfills {
		s.Backfills[b.Table] = b
		s.LastBlock = max(s.LastBlock, b.Last)
		if b.Source == "" {
			delete(s.Backfills, b.Table)
		}
	}
	for name, value := range e.Records {
		s.Records[name] = value
		if value == nil || string(value) == "null" {
			delete(s.Records, name)
		}
	}
	return nil
}

func (s *State) applyParts(e Edit) error {
	for _, file := range e.Remove {
		for _, chunk := range s.Parts[file].Rows {
			s.youngBytes -= int64(len(chunk))
		}
		delete(s.Parts, file)
	}
	for _, p := range e.Add {
		if len(s.Parts[p.File].Rows) > 0 {
			return fmt.Errorf("it adds part %d again", p.File)
		}
		if p.Young {
			p.DDL, p.Rows = cmp.Or(p.DDL, s.Tables[p.Table]), nil
		}
		s.Parts[p.File] = p
		s.LastFile, s.LastBlock = max(s.LastFile, p.File), max(s.LastBlock, p.MaxBlock)
	}
	for _, rows := range e.Rows {
		p := s.Parts[rows.File]
		if !p.Young {
			return fmt.Errorf("it adds rows to part %d, which is not a young part", rows.File)
		}
		p.Rows = appendChunk(p.Rows, rows.Bytes)
		s.Parts[rows.File] = p
		s.youngBytes += int64(len(rows.Bytes))
	}
	return nil
}

// appendChunk returns chunks with data at their end. It writes only beyond the lengths of the
// slices that it was given, so whoever holds those may go on reading them.
func appendChunk(chunks [][]byte, data []byte) [][]byte {
	last := len(chunks) - 1
	if last < 0 || len(chunks[last])+len(data) > chunkBytes {
		return append(chunks, slices.Clip(data))
	}
	chunks = slices.Clone(chunks)
	chunks[last] = append(chunks[last], data...)
	return chunks
}

// advance returns c after further progress. It changes neither, and keeps nothing of progress.
func advance(c, progress checkpoint.Checkpoint) checkpoint.Checkpoint {
	next := checkpoint.Checkpoint{Pipeline: progress.Pipeline, Positions: slices.Clone(c.Positions), Counts: c.Counts, Gaps: c.Gaps}
	for _, p := range progress.Positions {
		next.Move(p)
	}
	next.Counts.Add(progress.Counts)
	if len(progress.Gaps) > 0 {
		next.Gaps = slices.Concat(c.Gaps, progress.Gaps)
		next.Gaps = next.Gaps[max(0, len(next.Gaps)-maxGaps):]
	}
	return next
}

// Seal returns a commit log that holds all of s in one record. A state that was read from
// format 1 stays in that format, so that a backup of it still suits the release that wrote it.
func (s *State) Seal() (Encoded, error) {
	if s.format1 != nil {
		return Encoded{s.format1}, nil
	}
	return s.sealCurrent()
}

// sealCurrent is like Seal, but always in today's format.
func (s *State) sealCurrent() (Encoded, error) {
	f := newFraming(s.Store)
	record, err := f.encode(0, s.snapshot())
	return append(Encoded{f.fileHeader()}, record...), err
}

// snapshot returns the one edit that leads from nothing to s.
func (s *State) snapshot() Edit {
	identity := s.Identity
	e := Edit{Identity: &identity, Tables: s.Tables, Columns: s.Columns, Records: s.Records}
	for _, file := range slices.Sorted(maps.Keys(s.Parts)) {
		p := s.Parts[file]
		if p.DDL == s.Tables[p.Table] {
			p.DDL = ""
		}
		e.Add = append(e.Add, p)
		for _, chunk := range p.Rows {
			e.Rows = append(e.Rows, Rows{file, chunk})
		}
	}
	for _, pipeline := range slices.Sorted(maps.Keys(s.Checkpoints)) {
		e.Progress = append(e.Progress, s.Checkpoints[pipeline])
	}
	for _, table := range slices.Sorted(maps.Keys(s.Backfills)) {
		e.Backfills = append(e.Backfills, s.Backfills[table])
	}
	return e
}
