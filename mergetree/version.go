package mergetree

import (
	"github.com/tidwall/btree"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/commitlog"
)

// version is the store as of one commit. It is immutable once published. Its B-trees share their
// nodes with those of the version before, so a commit copies only the paths that it changes.
type version struct {
	tables      *btree.Map[string, *Table]
	checkpoints *btree.Map[string, checkpoint.Checkpoint]
	records     *btree.Map[string, []byte]
	generation  uint64

	backfills map[string]checkpoint.Backfill // backfills is keyed by the table that is filled.
}

// draft is a version that commits are still changing, with what its publication must know.
type draft struct {
	version
	// touched lists each state that a partition has had in the draft, in order. A partition without
	// parts is gone.
	touched []*partition
	// backfillSources names the tables whose parts a backfill may have begun or ceased to hold.
	backfillSources []string
}

func newDraft() *draft {
	return &draft{version: version{
		tables: new(btree.Map[string, *Table]), checkpoints: new(btree.Map[string, checkpoint.Checkpoint]),
		records: new(btree.Map[string, []byte]), generation: 1,
	}}
}

// next begins the version that follows v. The caller holds Store.commitMu.
func (v *version) next() *draft {
	return &draft{version: version{
		tables: v.tables.Copy(), checkpoints: v.checkpoints.Copy(), records: v.records.Copy(),
		generation: v.generation + 1, backfills: v.backfills,
	}}
}

// own returns a table that the draft may change. It makes an empty one if there is none of that name.
func (d *draft) own(name string) *Table {
	t := d.find(name)
	switch {
	case t == nil:
		t = newTable(nil)
	case t.generation == d.generation:
		return t
	default:
		t = &Table{def: t.def, byValue: t.byValue.Copy()}
	}
	t.generation = d.generation
	d.tables.Set(name, t)
	return t
}

// define gives a table a new definition, or drops it if def is nil. A dropped table's parts must
// have been removed.
func (d *draft) define(name string, def *definition) {
	if def == nil {
		d.tables.Delete(name)
		return
	}
	d.touched = append(d.touched, d.own(name).redefine(def)...)
}

// add puts a part in its table, in place of any part with the same number. It returns the part as the
// table holds it.
func (d *draft) add(p *dataPart) *dataPart {
	t := d.own(p.entry.Table)
	p.born = d.generation
	p = p.conform(t.def) // The part may have been written before its table was changed.
	d.touched = append(d.touched, t.add(p))
	return p
}

func (d *draft) remove(p *dataPart) {
	t := d.own(p.entry.Table)
	d.touched = append(d.touched, t.remove(p.conform(t.def)))
}

// takeProgress copies the checkpoints and the records that an edit names from the log's state,
// which has applied the edit.
func (d *draft) takeProgress(e *commitlog.Edit, state *commitlog.State) {
	for _, progress := range e.Progress {
		d.checkpoints.Set(progress.Pipeline, state.Checkpoints[progress.Pipeline])
	}
	for name := range e.Records {
		if value, ok := state.Records[name]; ok {
			d.records.Set(name, value)
		} else {
			d.records.Delete(name)
		}
	}
}

// find returns the table of a name, or nil.
func (v *version) find(name string) *Table {
	t, _ := v.tables.Get(name)
	return t
}

// table is like find, but a missing table is an error.
func (v *version) table(name string) (*Table, error) {
	if t := v.find(name); t != nil {
		return t, nil
	}
	return nil, fault.New(fault.UnknownTable, "there is no table %q%s", name, fault.Suggest(name, v.tables.Keys()))
}
