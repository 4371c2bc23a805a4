package mergetree

import (
	"encoding/json"
	"maps"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/store/commitlog"
)

// change is what one commit does.
type change struct {
	// define holds new definitions by table name. A nil definition drops the table.
	define map[string]*definition
	// add holds young parts, and parts that are written and synced. The commit takes ownership
	// of them, even if it fails. A part without a MinBlock is an insert's, and comes after all others.
	add      []*dataPart
	remove   []*dataPart
	progress []checkpoint.Checkpoint

	backfills []checkpoint.Backfill
	records   map[string]json.RawMessage
}

// pendingRecord gathers the changes that will share a record of the log. It applies each to the
// next version and to the log's edit, side by side.
type pendingRecord struct {
	store *Store
	next  *draft
	edit  commitlog.Edit
	time  time.Time
	// young lists the young parts that the record makes or extends. They get their bytes from the
	// log's state, which owns them, once the record is durable.
	young []*dataPart
	// extended lists the parts that the record has claimed, in order to add pieces to them.
	extended []*dataPart
}

// newRecord begins the next record. The caller holds s.commitMu until it has ended.
func (s *Store) newRecord() *pendingRecord {
	return &pendingRecord{store: s, next: s.current.next(), time: time.Now().UTC()}
}

func (r *pendingRecord) apply(c *change) {
	e := &r.edit
	for _, p := range c.remove {
		r.next.remove(p)
		e.Remove = append(e.Remove, p.entry.File)
	}
	for name, def := range c.define {
		r.next.define(name, def)
		r.logDefinition(name, def)
	}
	for _, p := range c.add {
		r.add(p)
	}
	r.next.takeBackfills(c.backfills)
	e.Progress, e.Backfills = append(e.Progress, c.progress...), append(e.Backfills, c.backfills...)
	if e.Records == nil {
		e.Records = c.records
	} else {
		maps.Copy(e.Records, c.records)
	}
}

func (r *pendingRecord) logDefinition(name string, def *definition) {
	e := &r.edit
	if e.Tables == nil {
		e.Tables, e.Columns = map[string]string{}, map[string]commitlog.Columns{}
	}
	e.Tables[name] = ""
	if def != nil {
		e.Tables[name], e.Columns[name] = def.ddl, def.ids.logged()
	}
}

// add gives a part its place in the table and in the edit.
func (r *pendingRecord) add(p *dataPart) {
	s, t := r.store, r.next.find(p.entry.Table)
	if p.isYoung() {
		p.young.modified = r.time
		if last := r.claimToExtend(t, p); last != nil {
			r.addRows(last.entry.File, p)
			r.young = append(r.young, r.next.add(last.extendedBy(p)))
			return
		}
		p.entry.File = s.nextFile.Add(1)
		r.addRows(p.entry.File, p)
	}
	if p.entry.MinBlock == 0 {
		s.nextBlock++
		p.entry.MinBlock, p.entry.MaxBlock = s.nextBlock, s.nextBlock
	}
	p.entry.Time, p.entry.Columns = r.time, p.ids.text
	logged := p.entry
	if logged.DDL == t.def.ddl {
		logged.DDL = ""
	}
	r.edit.Add = append(r.edit.Add, logged)
	p = r.next.add(p)
	if p.isYoung() {
		r.young = append(r.young, p)
	}
}

func (r *pendingRecord) addRows(file uint64, from *dataPart) {
	for _, chunk := range from.entry.Rows {
		r.edit.Rows = append(r.edit.Rows, commitlog.Rows{File: file, Bytes: chunk})
	}
}

// claimToExtend returns the last part of p's partition, if p's pieces may be added to it. Adding them
// is a merge of the two, so the part is claimed as a merge would claim it. Otherwise a flush that began
// before the record is durable would remove the part, and the new pieces with it.
func (r *pendingRecord) claimToExtend(t *Table, p *dataPart) *dataPart {
	if p.young.def != t.def || p.sealed.Load() || t.def.life.mergesPaused {
		return nil
	}
	pt := t.partition(p.value())
	if pt == nil {
		return nil
	}
	s, last := r.store, pt.last()
	if !last.isYoung() || last.young.def != t.def || last.sealed.Load() || last.held() {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if last.merging || last.young.decodedBytes >= s.youngLimits.part {
		return nil
	}
	last.merging = true
	r.extended = append(r.extended, last)
	return last
}

// abandon ends the record's claims, after the log has refused it.
func (r *pendingRecord) abandon() {
	s := r.store
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range r.extended {
		p.merging = false
	}
	for _, pt := range r.next.touched {
		s.agenda.wake(pt.state)
	}
	s.notifyLocked()
}

// finish completes the next version from the log's state, once the record is durable.
func (r *pendingRecord) finish(state *commitlog.State) *draft {
	for _, p := range r.young {
		p.entry.Rows = state.Parts[p.entry.File].Rows
	}
	r.next.takeProgress(&r.edit, state)
	return r.next
}
