package mergetree

import (
	"maps"
	"slices"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// version is the store as of one commit. It is immutable.
type version struct {
	tables      map[string]*Table
	checkpoints map[string]checkpoint.Checkpoint
	generation  uint64

	backfills   map[string]checkpoint.Backfill // backfills is keyed by the table that is filled.
	backfillsAt uint64                         // backfillsAt is the generation in which backfills last changed.
}

// with returns the version after a change. Untouched tables and partitions are shared.
func (v *version) with(c change, checkpoints map[string]checkpoint.Checkpoint) *version {
	next := &version{tables: maps.Clone(v.tables), checkpoints: maps.Clone(checkpoints), generation: v.generation + 1}
	next.backfills, next.backfillsAt = v.backfills, v.backfillsAt
	next.takeBackfills(c.backfills)
	touch := func(name string) *Table {
		if t := next.tables[name]; t == nil {
			next.tables[name] = &Table{}
		} else if t == v.tables[name] {
			next.tables[name] = &Table{def: t.def, partitions: slices.Clone(t.partitions)}
		}
		return next.tables[name]
	}
	for _, p := range c.remove {
		t := touch(p.entry.Table)
		t.remove(p.conform(t.def))
	}
	for name, def := range c.define {
		if def == nil {
			delete(next.tables, name)
		} else {
			touch(name).redefine(def)
		}
	}
	for _, p := range c.add {
		t := touch(p.entry.Table)
		t.add(p.conform(t.def)) // The part may have been written before its table was changed.
	}
	return next
}

func (v *version) table(name string) (*Table, error) {
	if t := v.tables[name]; t != nil {
		return t, nil
	}
	return nil, fault.New(fault.UnknownTable, "there is no table %q%s", name, fault.Suggest(name, slices.Collect(maps.Keys(v.tables))))
}
