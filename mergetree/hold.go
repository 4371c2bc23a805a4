package mergetree

import (
	"maps"
	"slices"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// held reports whether a backfill has yet to read p. No commit may remove a held part,
// and it does not count toward the limits on parts. The answer changes only under both
// Store.commitMu and Store.mu.
func (p *dataPart) held() bool { return p.hold.Load() }

// awaits reports whether backfill b has yet to read some of p. A merge of parts that
// are not awaited gives a part that is not awaited, because it keeps the first part's
// MinBlock.
func awaits(b checkpoint.Backfill, p *dataPart) bool {
	return b.Running() && p.entry.Table == b.Source && b.Next <= p.entry.MinBlock && p.entry.MinBlock <= b.Last
}

// markHolds sets the hold flag of each part of v from v's backfills. It is called as v
// replaces before as the current version.
func (v *version) markHolds(before *version) {
	if before != nil && before.backfillsAt == v.backfillsAt {
		return
	}
	for _, t := range v.tables {
		var readers []checkpoint.Backfill
		for _, b := range v.backfills {
			if b.Source == t.def.Name && b.Running() {
				readers = append(readers, b)
			}
		}
		for p := range t.parts() {
			p.hold.Store(slices.ContainsFunc(readers, func(b checkpoint.Backfill) bool { return awaits(b, p) }))
		}
	}
}

// free counts the partition's parts that no backfill holds.
func (pt *partition) free() (n int) {
	for _, p := range pt.parts {
		if !p.held() {
			n++
		}
	}
	return n
}

// refuseHeld returns an error if a backfill has yet to read any of the parts.
func (v *version) refuseHeld(parts []*dataPart) error {
	at := slices.IndexFunc(parts, (*dataPart).held)
	if at < 0 {
		return nil
	}
	for _, b := range valuesByKey(v.backfills) {
		if awaits(b, parts[at]) {
			return errHeld(b)
		}
	}
	return nil
}

func errHeld(b checkpoint.Backfill) error {
	return fault.New(fault.Aborted, "table %q is being filled from the rows of %q: wait until /v1/status shows that backfill as done, or drop %[1]q",
		b.Table, b.Source)
}

// respectBackfills adds to a change the end of the backfills whose tables it drops or
// replaces. It refuses a change that removes a part that a backfill has yet to read.
func (v *version) respectBackfills(c *change) error {
	for name, def := range c.define {
		if _, filled := v.backfills[name]; filled && (def == nil || def.life != v.tables[name].def.life) {
			c.backfills = append(c.backfills, checkpoint.Backfill{Table: name})
		}
	}
	return v.refuseHeld(c.remove)
}

// takeBackfills applies changed backfills to a version that is not yet published. An
// entry without a Source removes its table's backfill.
func (v *version) takeBackfills(changed []checkpoint.Backfill) {
	if len(changed) == 0 {
		return
	}
	next := map[string]checkpoint.Backfill{}
	maps.Copy(next, v.backfills)
	for _, b := range changed {
		next[b.Table] = b
		if b.Source == "" {
			delete(next, b.Table)
		}
	}
	v.backfills, v.backfillsAt = next, v.generation
}
