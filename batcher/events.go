package batcher

import (
	"encoding/binary"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// events is good rows whose effect depends on what the store holds. They wait, in order, until
// the batch before theirs has been committed, and are then looked up all at once.
type events struct {
	// inputs has a row for each event: all that the targets read, or with a state table only the metadata.
	inputs *column.Block
	ids    *column.Block // With dedupe, a row for each: the seen table's hash, id and time.

	// With a state table:
	keys     *column.Block  // A row for each.
	states   *column.Block  // The new rows of that table.
	stateOf  []int32        // For each, its row of states, or -1 for a deletion.
	partials []partial      // In order.
	notes    *column.Vector // For each, what its dead letter would need; see appendNote.

	stretches []stretch
	mapped    int // About the bytes that their rows will take in the tables.
}

// oldKey in stateOf is the deletion of the key that the next event moves its row from. They count as one.
const oldKey = -2

// partial is an event whose state lacks some columns, because their values have not changed.
type partial struct {
	event   int
	columns []int
}

// stretch is neighbouring events from one partition.
type stretch struct {
	end       int
	source    string
	partition int32
	request   *request // Nil for a source's messages.
}

// The columns of the seen table.
const (
	seenHash = iota
	seenID
	seenTime
	seenReadBy
)

func newEvents(p *plan) *events {
	e := &events{inputs: newInput(p.inputs, p.fields), ids: &column.Block{}, keys: &column.Block{}, states: &column.Block{}, notes: column.NewVector(stringType)}
	if p.dedupe != nil {
		e.ids = column.NewBlock(p.dedupe.seen.Stored[:seenReadBy])
	}
	if s := p.state; s != nil {
		e.inputs.Columns = pick(e.inputs.Columns, s.carried)
		e.keys, e.states = expr.NewBlock(s.target.table.Order), column.NewBlock(s.target.table.Stored)
	}
	return e
}

func pick[T any](all []T, positions []int) (picked []T) {
	for _, i := range positions {
		picked = append(picked, all[i])
	}
	return picked
}

func (e *events) len() int { return e.inputs.Rows }

// lastHalf returns the event itself, or for an [oldKey] the one that it stands or falls with.
func (e *events) lastHalf(event int) int {
	if event < len(e.stateOf) && e.stateOf[event] == oldKey {
		return event + 1
	}
	return event
}

func (e *events) blocks() [4]*column.Block {
	return [...]*column.Block{e.inputs, e.ids, e.keys, e.states}
}

// add appends a worker's events, which are one stretch.
func (e *events) add(from *events, r stretch) {
	for _, p := range from.partials {
		e.partials = append(e.partials, partial{e.len() + p.event, p.columns})
	}
	for _, row := range from.stateOf {
		if row >= 0 {
			row += int32(e.states.Rows)
		}
		e.stateOf = append(e.stateOf, row)
	}
	for i, b := range from.blocks() {
		e.blocks()[i].AppendRange(b, 0, b.Rows)
	}
	e.notes.AppendRange(from.notes, 0, from.notes.Len())
	r.end = e.len()
	e.stretches, e.mapped = append(e.stretches, r), e.mapped+from.mapped
}

// memory returns the bytes that are allocated, and those in use.
func (e *events) memory() (held, used int) {
	held, used = e.notes.Capacity()+4*cap(e.stateOf), e.notes.Size()+4*len(e.stateOf)
	for _, b := range e.blocks() {
		h, u := blockMemory(b)
		held, used = held+h, used+u
	}
	return held, used
}

func (e *events) reset() {
	for _, b := range e.blocks() {
		b.Reset()
	}
	e.notes.Reset()
	clear(e.stretches)
	e.stateOf, e.partials, e.stretches, e.mapped = e.stateOf[:0], nil, e.stretches[:0], 0
}

// appendNote keeps an event's letter as one string, which costs a fraction of a row of letters.
// Only the first event of a message, which is so many back, keeps what they all share.
func (e *events) appendNote(l *letter, back int) {
	v := e.notes
	start := len(v.Data)
	data := codec.AppendSized(binary.AppendUvarint(v.Data, uint64(back)), l.Value)
	if back == 0 {
		data = binary.AppendUvarint(binary.AppendUvarint(data, uint64(l.Offset)), uint64(l.Time))
		data = codec.AppendSized(codec.AppendSized(data, l.Key), l.Subject)
		for name, value := range l.Headers() {
			data = codec.AppendSized(codec.AppendSized(data, name), value)
		}
	}
	v.Data = data
	v.AppendWord(column.Span(start, len(data)-start))
}

// letter returns what is known of an event's message, and its stretch.
func (e *events) letter(event int) (letter, stretch) {
	at, _ := slices.BinarySearchFunc(e.stretches, event+1, func(r stretch, end int) int { return r.end - end })
	r := e.stretches[at]
	l := letter{source: r.source, partition: r.partition, request: r.request}
	if event >= e.notes.Len() {
		return l, r
	}
	var note packed.Reader
	sized := func() []byte { return note.Bytes(note.Count(1)) }
	open := func(event int) (back int, value []byte) {
		note.Reset(e.notes.Bytes(event))
		return int(note.Uvarint()), sized()
	}
	back, value := open(event)
	open(event - back)
	l.replayable, l.Offset, l.Time = true, int64(note.Uvarint()), int64(note.Uvarint())
	l.Value, l.Key, l.Subject = value, sized(), string(sized())
	for note.More() {
		l.AddHeader(string(sized()), string(sized()))
	}
	return l, r
}
