package aggregation

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
)

// Accumulator sums rows by group, in arrival order, so that only distinct keys need sorting.
// It keeps rows of zeros: a [Folder] decides about those. It is not safe for concurrent use.
type Accumulator struct {
	summation
	// seeders turn plain values into states, for the AggregateFunction columns that
	// keep their first row's value. The key is the column's position.
	seeders map[int]*aggregate.Seeder

	split
	out  *column.Block
	args []*column.Vector
}

// NewAccumulator returns an Accumulator for a rule whose engine [Engine.Sums].
func NewAccumulator(r Rule) (*Accumulator, error) {
	if !r.Engine.Sums() {
		return nil, fault.New(fault.BadArguments, "only the rows of a summing or aggregating table can be accumulated: use a Folder")
	}
	s, err := newSummation(r)
	if err != nil {
		return nil, err
	}
	a := &Accumulator{summation: s, seeders: map[int]*aggregate.Seeder{}, out: column.NewBlock(r.Columns)}
	for _, i := range s.kept {
		if t := r.Columns[i].Type; t.Kind == column.AggregateFunction {
			if a.seeders[i], err = aggregate.NewSeeder(t); err != nil {
				return nil, err
			}
		}
	}
	return a, nil
}

// Add adds each row of b to its group. Groups are numbered from zero in order of first appearance.
//
// An AggregateFunction column of b holds either states, or plain values: the function's
// argument, a Tuple of several, or a UInt8 that is not read if it has none.
// A column that is not summed may always be nil, and is then left empty in [Accumulator.Block]:
// so a caller that has the keys need not store them twice. After an error, call Reset.
func (a *Accumulator) Add(groups []uint32, b *column.Block) error {
	if err := a.divide(groups); err != nil {
		return err
	}
	for _, i := range a.kept {
		if err := a.keep(i, b.Columns[i]); err != nil {
			return err
		}
	}
	for _, i := range a.numbers {
		a.wraps[i] += a.add(a.out.Columns[i], b.Columns[i])
	}
	for _, f := range a.functions {
		if err := a.feed(f, groups, b); err != nil {
			return err
		}
	}
	return nil
}

// divide splits the rows into those that start a new group and those that join an
// existing one.
func (a *Accumulator) divide(groups []uint32) error {
	a.firsts, a.later, a.groups = a.firsts[:0], slicex.Resize(a.later, len(groups)), slicex.Resize(a.groups, len(groups))
	later, laterGroups, n, next := a.later, a.groups, 0, uint32(a.out.Rows)
	for row, group := range groups {
		switch {
		case group < next:
			later[n], laterGroups[n] = uint32(row), group
			n++
		case group == next:
			a.firsts = append(a.firsts, uint32(row))
			next++
		default:
			return fault.New(fault.BadArguments, "group %d comes before group %d: number groups as they first appear", group, next)
		}
	}
	a.later, a.groups, a.out.Rows = later[:n], laterGroups[:n], int(next)
	return nil
}

// keep appends the first row of each new group to column i, which is not summed.
func (a *Accumulator) keep(i int, src *column.Vector) error {
	dst := a.out.Columns[i]
	switch {
	case src == nil:
	case dst.Type.Kind == column.AggregateFunction && src.Type.Kind != column.AggregateFunction:
		return a.seeders[i].AppendRows(dst, src, a.firsts)
	default:
		dst.AppendRows(src, a.firsts)
	}
	return nil
}

// feed adds the rows of b to the states of f, or merges them in if they are states
// themselves.
func (a *Accumulator) feed(f *function, groups []uint32, b *column.Block) error {
	a.args = a.args[:0]
	for _, i := range f.columns {
		a.args = append(a.args, b.Columns[i])
	}
	f.states.Grow(a.out.Rows)
	if f.merger != nil && a.args[0].Type.Kind == column.AggregateFunction {
		return f.states.Merge(groups, a.args[0])
	}
	return f.states.Add(len(groups), groups, a.args)
}

// Block returns a row for each group, in the layout of Rule.Columns. It is valid until the next Add or Reset.
func (a *Accumulator) Block() (*column.Block, error) {
	for _, f := range a.functions {
		if err := f.finish(a.out); err != nil {
			return nil, err
		}
	}
	return a.out, nil
}

// Wraps is like [Folder.Wraps] for all that was added since the last Reset.
func (a *Accumulator) Wraps() []uint64 { return a.wraps }

// Size returns the bytes that a holds, in use or not.
func (a *Accumulator) Size() int {
	size := 4 * (cap(a.firsts) + cap(a.later) + cap(a.groups))
	for _, v := range a.out.Columns {
		size += v.Capacity()
	}
	for _, f := range a.functions {
		size += f.states.Size()
		if f.arrays != nil {
			size += f.arrays.Capacity()
		}
	}
	for _, s := range a.seeders {
		size += s.Size()
	}
	return size
}

// Reset forgets all groups and keeps the memory.
func (a *Accumulator) Reset() {
	a.out.Reset()
	clear(a.wraps)
	for _, f := range a.functions {
		f.states.Reset()
	}
}
