package mergetree

import (
	"cmp"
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

// markHolds sets the hold flags of the parts whose backfills the draft has changed. It is called as
// the draft becomes the current version.
func (d *draft) markHolds() {
	for _, name := range d.backfillSources {
		source := d.find(name)
		if source == nil {
			continue
		}
		readers := slices.DeleteFunc(valuesByKey(d.backfills), func(b checkpoint.Backfill) bool { return b.Source != name })
		for pt := range source.partitions() {
			changed := false
			for _, p := range pt.parts {
				held := slices.ContainsFunc(readers, func(b checkpoint.Backfill) bool { return awaits(b, p) })
				wasHeld := p.hold.Swap(held)
				changed = changed || held != wasHeld
			}
			if changed {
				d.touched = append(d.touched, pt)
			}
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
		if _, filled := v.backfills[name]; filled && (def == nil || def.life != v.find(name).def.life) {
			c.backfills = append(c.backfills, checkpoint.Backfill{Table: name})
		}
	}
	return v.refuseHeld(c.remove)
}

// takeBackfills applies changed backfills. An entry without a Source removes its table's backfill.
func (d *draft) takeBackfills(changed []checkpoint.Backfill) {
	if len(changed) == 0 {
		return
	}
	next := map[string]checkpoint.Backfill{}
	maps.Copy(next, d.backfills)
	for _, b := range changed {
		d.backfillSources = append(d.backfillSources, cmp.Or(b.Source, next[b.Table].Source))
		next[b.Table] = b
		if b.Source == "" {
			delete(next, b.Table)
		}
	}
	d.backfills = next
}
