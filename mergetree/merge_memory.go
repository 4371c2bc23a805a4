package mergetree

import (
	"slices"

	"github.com/mergesink/mergesink/internal/base/slicex"
)

// mergeOverheadBytes is the memory that a merge needs beside its cursors. It covers the window, the
// sort, the folded rows, and the granule that is being gathered and encoded.
const mergeOverheadBytes = 6 << 20

// mergeOverheadGranules is that memory for a final read, which may take few of the columns. It
// is counted in granules of those columns.
const mergeOverheadGranules = 6

// cursorBytes returns the memory that a merge needs for one of its parts.
func (d *definition) cursorBytes(p *dataPart) int64 {
	_, size := slabClass(p.widestGranule())
	switch {
	case p.widestGranule() > granuleBytes:
		// The granule is one huge row, which the window, the folded rows and the encoder may each copy.
		return 4 * int64(size)
	case d.folds() && (d.PrimaryKeys < len(d.Order) || d.Rule.Engine.Collapses()):
		// A primary key may continue in the next granule, which the cursor then copies.
		return 2 * int64(size)
	}
	return int64(size)
}

// maxMergeParts returns how many of parts one merge has the memory for, whichever of them it takes.
func (s *Store) maxMergeParts(def *definition, parts []*dataPart) int {
	needs := slicex.Map(parts, def.cursorBytes)
	slices.Sort(needs)
	room := s.options.MergeBytes/int64(len(mergeLanes)) - mergeOverheadBytes
	for fit := range min(len(needs), maxMergeParts) {
		room -= needs[len(needs)-1-fit]
		if room < 0 {
			return max(fit, 2)
		}
	}
	return maxMergeParts
}

// widestGranule returns the decoded size of the part's largest granule. For a young part it is a bound.
func (p *dataPart) widestGranule() int {
	if p.isYoung() {
		return int(min(p.young.decodedBytes, granuleBytes))
	}
	return p.GranuleBytes
}
