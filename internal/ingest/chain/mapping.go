package chain

import (
	"fmt"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// Target is a table, with the expressions that make its rows from a block of inputs.
type Target struct {
	Table *schema.Table
	// Where chooses the rows that the table takes. Nil takes every row.
	Where *expr.Node
	// Columns has a node for each stored column.
	Columns []*expr.Node
	// Fed marks the AggregateFunction columns whose nodes give plain values to add, and not states.
	Fed []bool
	// NumberedTimes lists the date and time columns that are filled with a number.
	NumberedTimes []NumberedTime
}

// Map adds the stage that makes each target's rows from the rows in a slot, and returns a slot for
// each target. An event that fails for one table reaches none. An event that no table takes is skipped.
func (ch *Chain) Map(in Slot, targets []*Target) []Slot {
	out := slicex.Map(targets, func(t *Target) Slot { return ch.newSlot(nodeTypes(t.Columns)...) })
	ch.links = append(ch.links, link{needs: []Slot{in}, newStage: func() stage {
		return &mapping{in: in, out: out, mappers: slicex.Map(targets, func(t *Target) *mapper { return ch.newMapper(in, t) })}
	}})
	return out
}

// mapping is the stage that [Chain.Map] adds.
type mapping struct {
	in      Slot
	out     []Slot
	mappers []*mapper
	// taken says for each event of the chunk whether some table takes a row of it.
	taken []bool
}

func (m *mapping) run(c *chunk) bool {
	in, oneTakesAll := &c.slots[m.in], false
	for i, table := range m.mappers {
		out := &c.slots[m.out[i]]
		if !table.run(c, in, out) {
			return false
		}
		oneTakesAll = oneTakesAll || out.Rows == in.Rows
	}
	if !oneTakesAll {
		m.skipUntaken(c, in)
	}
	return true
}

func (m *mapping) skipUntaken(c *chunk, in *block) {
	m.taken = append(m.taken[:0], make([]bool, c.end-c.start)...)
	for _, slot := range m.out {
		out := &c.slots[slot]
		for row := range out.Rows {
			m.taken[out.event(row)-c.start] = true
		}
	}
	for row := range in.Rows {
		if event := in.event(row); !m.taken[event-c.start] {
			c.skip(event)
		}
	}
}

// mapper makes the rows of one target.
type mapper struct {
	table          *schema.Table
	filter, values *expr.Program
	// filterName starts the reason of an event that fails in the filter.
	filterName string
	// passed lists the input's rows that passed the filter, and chosen holds them unless all passed.
	passed []uint32
	chosen block
}

func (ch *Chain) newMapper(in Slot, t *Target) *mapper {
	m := &mapper{table: t.Table, values: ch.newProgram(t.Columns...), chosen: block{Block: newBlock(ch.slots[in])}}
	if t.Where != nil {
		m.filter, m.filterName = ch.newProgram(t.Where), "table "+t.Table.Name+", where"
	}
	return m
}

// run fills out with the table's rows. If they need more than the chunk's room, it reports false
// for a divisible chunk, and fails every event of any other.
func (m *mapper) run(c *chunk, in, out *block) bool {
	chosen := m.choose(c, in)
	if chosen.Rows == 0 {
		return true
	}
	mapped, failures := m.values.RunAllWithin(&chosen.Block, c.room)
	size := copiedSize(mapped)
	c.size += size
	if mapped == nil || size > c.room {
		if !c.divisible {
			m.failAll(c, in)
		}
		return !c.divisible
	}
	for _, f := range failures {
		c.fail(chosen, f.Row, fmt.Errorf("table %s, column %s: %w", m.table.Name, m.table.Stored[f.Output].Name, f.Err))
	}
	for _, f := range m.table.Check(mapped) {
		c.fail(chosen, f.Row, fmt.Errorf("table %s: %w", m.table.Name, f.Err))
	}
	*out = block{Block: *mapped, events: chosen.events}
	return true
}

// choose returns the rows that pass the filter. Only those are mapped, so only they can fail in a column.
func (m *mapper) choose(c *chunk, in *block) *block {
	if m.filter == nil || in.Rows == 0 {
		return in
	}
	m.passed = expr.TrueRows(m.passed[:0], c.evaluate(m.filter, in, m.filterName).Columns[0])
	if len(m.passed) == in.Rows {
		return in
	}
	m.chosen.Select(&in.Block, m.passed)
	m.chosen.events, m.chosen.kinds = m.chosen.events[:0], m.chosen.kinds[:0]
	for _, row := range m.passed {
		m.chosen.events = append(m.chosen.events, uint32(in.event(int(row))))
		if len(in.kinds) > 0 {
			m.chosen.kinds = append(m.chosen.kinds, in.kinds[row])
		}
	}
	return &m.chosen
}

func (m *mapper) failAll(c *chunk, in *block) {
	c.overflow = fmt.Errorf("table %s: the rows of this message take over %d MiB; send fewer in each, build shorter values, or raise flush.bytes",
		m.table.Name, c.room>>20)
	for row := range in.Rows {
		c.fail(in, row, c.overflow)
	}
}

// copiedSize returns the bytes that a copy of b would take, or 0 for nil. That can be more than b
// takes itself, because its rows may share their bytes.
func copiedSize(b *column.Block) (size int) {
	if b == nil {
		return 0
	}
	for _, v := range b.Columns {
		size += codec.Size(v)
	}
	return size
}
