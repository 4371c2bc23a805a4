package mergetree

import (
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

// The sections of a part that stay in memory.
const (
	sectionPartition = "partition"
	sectionPrimary   = "primary"
	sectionBounds    = "bounds"
	sectionHidden    = "hidden"
)

// dataPart is a part file, with the summaries that plan reads and merges.
type dataPart struct {
	*part.Part
	*partState
	entry commitlog.Part

	// These have the types of the table's definition; see conform.
	partition *column.Block // One row: the partition key's value.
	primary   *column.Block // The primary key of each granule's first row, then of the last row.
	bounds    *column.Block // Two rows: each column's least and greatest value, or Nothing.
	hidden    *column.Block // One row: how many rows a final read would not show.

	uncorrected bool // It lacks sectionCorrected, though its table uses a corrected function.
}

// partState is what changes about a part, which all that were conformed from it share.
type partState struct {
	refs atomic.Int32 // One for the current tables, and one for each snapshot or merge.
	hold atomic.Bool  // See held.

	deadlines atomic.Pointer[partLifespan] // See lifespan.

	// Guarded by Store.mu.
	merging bool
	damaged bool      // A merge found it corrupt, so merges go round it.
	retryAt time.Time // After a merge of it failed for another reason.
	rest    time.Duration
}

func (p *dataPart) sections() []section {
	return []section{
		{sectionPartition, &p.partition}, {sectionPrimary, &p.primary}, {sectionBounds, &p.bounds}, {sectionHidden, &p.hidden},
	}
}

type section struct {
	name  string
	block **column.Block
}

func loadPart(fsys vfs.FS, dir string, entry commitlog.Part, def *definition) (*dataPart, error) {
	r, err := part.Open(fsys, partPath(dir, entry.File))
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if r.Checksum != entry.Checksum || def == nil {
		return nil, fault.Corrupt(r.Path, "it is not the part that the commit log lists")
	}
	p := &dataPart{Part: r.Part, partState: new(partState), entry: entry}
	p.refs.Store(1)
	var scratch part.Scratch
	for _, s := range p.sections() {
		if *s.block, err = r.ReadSection(s.name, &scratch); err != nil {
			return nil, err
		} else if *s.block == nil {
			return nil, fault.Corrupt(r.Path, "its %s section is missing", s.name)
		}
	}
	if !hasShape(p.partition, 1, len(def.Partition)) || !hasShape(p.bounds, 2, len(p.Columns)) || !hasShape(p.hidden, 1, 1) ||
		!hasShape(p.primary, p.Granules()+1, min(len(p.primary.Columns), len(def.Order))) {
		return nil, fault.Corrupt(r.Path, "its keys are not those of table %q", def.Name)
	}
	if def.usesCorrected() {
		mark, err := r.ReadSection(sectionCorrected, &scratch)
		if err != nil {
			return nil, err
		}
		p.uncorrected = mark == nil
	}
	return p, nil
}

func hasShape(b *column.Block, rows, columns int) bool {
	return b.Rows == rows && len(b.Columns) == columns
}

// boundsOf returns the least and greatest value of a column, or nil if they are not known.
func (p *dataPart) boundsOf(field column.Field) *column.Vector {
	at := p.Column(field.Name)
	if at < 0 || p.bounds.Columns[at].Type.Kind != field.Type.Kind || p.bounds.Columns[at].Type.Scale != field.Type.Scale {
		return nil
	}
	return p.bounds.Columns[at]
}

// showsAll reports whether a final read would show each row, if no other part had its key.
func (p *dataPart) showsAll(def *definition) bool {
	for _, col := range def.Rule.Needs() {
		if p.Column(def.Stored[col].Name) < 0 {
			return false // The count was taken under an older rule.
		}
	}
	return p.hidden.Columns[0].Words[0] == 0
}

func (p *dataPart) info() PartInfo {
	e, id := p.entry, partitionID(p.partition)
	return PartInfo{
		Name: fmt.Sprintf("%s_%d_%d_%d", id, e.MinBlock, e.MaxBlock, e.Level), Path: p.Path,
		Partition: partitionText(p.partition), PartitionID: id,
		Rows: p.Rows, Bytes: p.Size, Marks: p.Granules(),
		Level: e.Level, MinBlock: e.MinBlock, MaxBlock: e.MaxBlock, Modified: e.Time,
	}
}

// release lets go of parts, and removes the files of those that nobody else holds.
func (s *Store) release(parts ...*dataPart) {
	for _, p := range parts {
		if p.refs.Add(-1) == 0 {
			s.removeFile(p.Path)
		}
	}
}

// removeFile needs neither a sync nor success: the next start removes what the log does not list.
func (s *Store) removeFile(path string) {
	if s.Err() != nil {
		return // The log's fate is unknown, or the folder is no longer ours.
	}
	if err := s.fs.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.options.Logger.Warn("cannot remove an unused part; the next start will", "error", err)
	}
}
