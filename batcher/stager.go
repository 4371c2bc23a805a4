package batcher

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// stager is the part of a worker that turns good rows into [events].
type stager struct {
	plan *plan
	*events
	idProgram, keyProgram *expr.Program

	// Of the chunk:
	id       *column.Vector
	key      *column.Block
	lacking  map[int][]int // The state table's columns that a row lacks.
	rows     []uint32
	newState []uint32
	oldKeys  int // Rows that are not events of their own; see oldKey.
}

func newStager(p *plan) *stager {
	s := &stager{plan: p, events: newEvents(p)}
	if p.dedupe != nil {
		s.idProgram = expr.NewProgram(p.dedupe.key)
		s.idProgram.Limit = p.valueLimit
	}
	if p.state != nil {
		s.keyProgram = expr.NewProgram(p.state.keys...)
		s.keyProgram.Limit = p.valueLimit
	}
	return s
}

// identify computes the chunk's IDs and keys, and fails the rows that have none.
func (s *stager) identify(m *mapper, rows *decode.Rows) {
	s.lacking = nil
	if m.input.Rows == 0 {
		return
	}
	run := func(program *expr.Program, what string) *column.Block {
		result, failures := program.RunAll(m.input)
		for _, f := range failures {
			m.fail(f.Row, fmt.Errorf("%s: %w", what, f.Err))
		}
		return result
	}
	if state := s.plan.state; state != nil {
		s.require(m, rows, state.keyFields, "it identifies the row in table "+state.target.table.Name+"; send it in every change, and in a tombstone's key", nil)
		s.key = run(s.keyProgram, "the sorting key of table "+state.target.table.Name)
		s.findLacking(m, rows.Unavailable)
	}
	if d := s.plan.dedupe; d != nil {
		deletes := func(row uint32) bool { return isDeletion(rows, row) }
		s.require(m, rows, d.keyFields, "dedupe needs it; send it, or declare it Nullable to let events without an ID pass", deletes)
		s.id = run(s.idProgram, "dedupe.key").Columns[0]
		for row := 0; s.id.Type.Kind == column.String && row < m.input.Rows; row++ {
			if len(s.id.Bytes(row)) == 0 && !s.id.IsNull(row) && !deletes(uint32(row)) {
				m.fail(row, errEmptyID)
			}
		}
	}
}

// isDeletion reports whether a row has no ID of its own: it is only a key, or the state that it deletes.
func isDeletion(rows *decode.Rows, row uint32) bool {
	return len(rows.Kinds) > 0 && rows.Kinds[row] != decode.State
}

var errEmptyID = errors.New("dedupe.key is empty; send an ID, or write nullIf(key, '') to let events without one pass")

// require fails the rows that lack one of some fields, unless its declaration provides for that.
func (s *stager) require(m *mapper, rows *decode.Rows, fields []int, why string, exempt func(row uint32) bool) {
	for _, i := range fields {
		f := s.plan.fields[i]
		if f.Type.Nullable || f.Default != "" || len(rows.Missing[i]) == 0 {
			continue
		}
		err := fmt.Errorf("field %q is missing, and %s", f.Name, why)
		for _, row := range rows.Missing[i] {
			if exempt == nil || !exempt(row) {
				m.fail(int(row), err)
			}
		}
	}
}

// findLacking works out which columns are to be taken from the old row, in place of fields that
// were not sent. That is sound only for a column that is made of such fields alone.
func (s *stager) findLacking(m *mapper, cells []decode.Cell) {
	absent := map[int][]int{}
	for _, c := range cells {
		absent[c.Row] = append(absent[c.Row], c.Field)
	}
	state := s.plan.state
	for row, fields := range absent {
		isAbsent := func(field int) bool { return slices.Contains(fields, field) }
		sound := !slices.ContainsFunc(slices.Concat(state.keyFields, s.plan.requiredFields(state.target.where)), isAbsent)
		for i, node := range state.target.columns {
			if needs := s.plan.requiredFields(node); slices.ContainsFunc(needs, isAbsent) {
				sound = sound && !slices.ContainsFunc(needs, func(field int) bool { return !isAbsent(field) })
				if s.lacking == nil {
					s.lacking = map[int][]int{}
				}
				s.lacking[row] = append(s.lacking[row], i)
			}
		}
		if !sound {
			m.fail(row, fmt.Errorf("field %q was left out as unchanged, and the state table uses it in a key, a filter or together with other fields; "+
				"set REPLICA IDENTITY FULL on the source table", s.plan.fields[fields[0]].Name))
		}
	}
}

// stage keeps the chunk's good rows, and returns how many. Without a state table, those that
// no table takes are left out.
func (s *stager) stage(w *worker, b *consumer.Batch) int {
	s.rows = s.rows[:0]
	for row := range w.input.Rows {
		if w.applied[row] || s.plan.state != nil && !w.failed(row) {
			s.rows = append(s.rows, uint32(row))
		}
	}
	if len(s.rows) == 0 {
		return 0
	}
	if s.plan.dedupe != nil {
		s.stageIDs(w.rows, b)
	}
	if s.plan.state == nil {
		s.inputs.AppendRows(w.input, s.rows)
		s.mapped += w.mappedSize()
	} else {
		s.stageChanges(w, b)
	}
	return len(s.rows) - s.oldKeys
}

// stageIDs gives an event without an ID an empty one.
func (s *stager) stageIDs(rows *decode.Rows, b *consumer.Batch) {
	hashes, ids, times := s.ids.Columns[seenHash], s.ids.Columns[seenID], s.ids.Columns[seenTime]
	now := time.Now().UnixMilli()
	for _, row := range s.rows {
		start, origin := len(ids.Data), rows.Origins[row]
		if !isDeletion(rows, row) && !holdsNull(s.id, int(row)) {
			ids.Data = appendID(ids.Data, s.id, int(row))
		}
		ids.AppendWord(column.Span(start, len(ids.Data)-start))
		hashes.AppendWord(xxh3.Hash(ids.Data[start:]))
		times.AppendWord(uint64(timeOr(&b.Messages[origin.Message], now)))
	}
	s.ids.Rows += len(s.rows)
}

// holdsNull looks into tuples too. As in a unique index, an ID that is partly unknown equals no other.
func holdsNull(v *column.Vector, row int) bool {
	if v.Type.Kind != column.Tuple {
		return v.IsNull(row)
	}
	at, _ := column.Bounds(v.Words[row])
	return slices.ContainsFunc(v.Elems, func(elem *column.Vector) bool { return holdsNull(elem, at) })
}

// appendID leaves out the byte that says a value is not NULL, so that an ID stays the same when
// its field becomes Nullable.
func appendID(dst []byte, v *column.Vector, row int) []byte {
	if v.Type.Kind == column.Tuple {
		at, _ := column.Bounds(v.Words[row])
		for _, elem := range v.Elems {
			dst = appendID(dst, elem, at)
		}
		return dst
	}
	start := len(dst)
	dst = packed.Append(dst, v, row)
	if v.Type.Nullable {
		dst = slices.Delete(dst, start, start+1)
	}
	return dst
}

func timeOr(m *consumer.Message, fallback int64) int64 {
	if t := millis(m); t != 0 {
		return t
	}
	return fallback
}

func (s *stager) stageChanges(w *worker, b *consumer.Batch) {
	r, mapped, first := w.routes[0], 0, 0
	s.newState, s.oldKeys = s.newState[:0], 0
	for i, row := range s.rows {
		state := int32(-1)
		if w.rows.Kinds[row] == decode.Before {
			state, s.oldKeys = oldKey, s.oldKeys+1
		} else if w.applied[row] {
			for r.inputRow(mapped) != int(row) {
				mapped++
			}
			state, s.newState = int32(s.states.Rows+len(s.newState)), append(s.newState, uint32(mapped))
			if columns := s.lacking[int(row)]; columns != nil {
				s.partials = append(s.partials, partial{s.len() + i, columns})
			}
		}
		s.stateOf = append(s.stateOf, state)
		origin := w.rows.Origins[row]
		if origin.Message != w.rows.Origins[s.rows[first]].Message {
			first = i
		}
		l := w.letterFor(b, origin, true)
		s.appendNote(&l, i-first)
	}
	if len(s.newState) > 0 {
		s.states.AppendRows(r.mapped, s.newState)
	}
	s.keys.AppendRows(s.key, s.rows)
	s.inputs.AppendRows(&column.Block{Rows: w.input.Rows, Columns: pick(w.input.Columns, s.plan.state.carried)}, s.rows)
}
