package flow

import (
	"context"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/value/group"
)

// Call is an aggregate function, and the number of columns that it takes.
type Call struct {
	Function *aggregate.Function
	Args     int
}

// Aggregate groups rows. The input's columns are the keys followed by each call's arguments, and
// the output's are the keys followed by each call's result. Groups come in order of first
// appearance. Without keys there is always one group.
//
// If sets are given, as for ROLLUP, it emits the groups of each set in turn. A set lists the keys
// to group by, and the other keys get their default values.
func (r Resources) Aggregate(in Stream, keys []*column.Type, calls []Call, sets ...[]int) Stream {
	return single(func(ctx context.Context, emit Emit) error {
		parts, err := accumulate(ctx, r, in, func() *grouping { return newGrouping(keys, calls, r.Memory) })
		if err != nil {
			return err
		}
		all := parts[0]
		defer all.memory.Release()
		for _, part := range parts[1:] {
			if err := all.merge(ctx, part); err != nil {
				return err
			}
		}
		if len(sets) == 0 {
			return all.emit(ctx, emit)
		}
		states, err := all.drain(true)
		for i := 0; err == nil && i < len(sets); i++ {
			err = newGrouping(keys, calls, r.Memory).regroup(ctx, states, sets[i], emit)
		}
		return err
	})
}

// grouping holds the groups that one worker has made from its range of the input's tasks.
type grouping struct {
	keys   []*column.Type
	calls  []Call
	memory *Holding

	// table numbers the distinct keys. It is nil if there are no keys.
	table *group.Table
	// ids holds the group of each row of the current block. It is nil if there are no keys.
	ids    []uint32
	states []aggregate.States
}

func newGrouping(keys []*column.Type, calls []Call, memory *Account) *grouping {
	g := &grouping{keys: keys, calls: calls, memory: memory.NewHolding()}
	if len(keys) > 0 {
		g.table = group.New(keys)
	}
	for _, call := range calls {
		states := call.Function.NewStates()
		states.Grow(g.groups())
		g.states = append(g.states, states)
	}
	return g
}

func (g *grouping) groups() int {
	if g.table == nil {
		return 1
	}
	return g.table.Len()
}

func (g *grouping) add(b *column.Block) error {
	args := g.identify(b)
	for i, states := range g.states {
		if err := states.Add(b.Rows, g.ids, args[:g.calls[i].Args]); err != nil {
			return err
		}
		args = args[g.calls[i].Args:]
	}
	return g.memory.Set(g.size())
}

// identify finds the group of each row, and returns the columns after the keys.
func (g *grouping) identify(b *column.Block) []*column.Vector {
	if g.table != nil {
		g.ids = g.table.Add(b.Columns[:len(g.keys)], g.ids)
		for _, states := range g.states {
			states.Grow(g.table.Len())
		}
	}
	return b.Columns[len(g.keys):]
}

// merge adds the groups of a later range of the input to g, and frees them.
func (g *grouping) merge(ctx context.Context, later *grouping) error {
	defer later.memory.Release()
	partial, err := later.drain(true)
	if err != nil {
		return err
	}
	return emitSlices(ctx, partial, g.addStates)
}

func (g *grouping) addStates(b *column.Block) error {
	for i, v := range g.identify(b) {
		if err := g.states[i].Merge(g.ids, v); err != nil {
			return err
		}
	}
	return g.memory.Set(g.size())
}

// regroup merges the output of drain by only the keys in set, and emits the results.
func (g *grouping) regroup(ctx context.Context, states *column.Block, set []int, emit Emit) error {
	defer g.memory.Release()
	zeros := make([]uint32, blockRows)
	err := emitSlices(ctx, states, func(b *column.Block) error {
		for i, t := range g.keys {
			if !slices.Contains(set, i) {
				blank := column.NewVector(t)
				blank.AppendDefault()
				b.Columns[i] = column.NewVector(t)
				b.Columns[i].Select(blank, zeros[:b.Rows])
			}
		}
		return g.addStates(b)
	})
	if err != nil {
		return err
	}
	return g.emit(ctx, emit)
}

func (g *grouping) emit(ctx context.Context, emit Emit) error {
	results, err := g.drain(false)
	if err != nil {
		return err
	}
	return emitSlices(ctx, results, emit)
}

// drain turns the groups into a block of keys and either states or results. It drops the hash table
// and each call's states as soon as they are copied, so that little is held twice.
func (g *grouping) drain(asStates bool) (*column.Block, error) {
	b := &column.Block{Rows: g.groups(), Columns: slicex.Map(g.keys, column.NewVector)}
	if g.table != nil {
		g.table.AppendKeys(b.Columns)
		g.table = nil
	}
	for _, call := range g.calls {
		v, fill := column.NewVector(call.Function.Result), g.states[0].AppendResults
		if asStates {
			v, fill = column.NewVector(column.Of(column.String)), g.states[0].AppendStates
		}
		if err := fill(v); err != nil {
			return nil, err
		}
		b.Columns, g.states[0], g.states = append(b.Columns, v), nil, g.states[1:]
		if err := g.memory.Set(b.Size() + g.size()); err != nil {
			return nil, err
		}
	}
	return b, g.memory.Set(b.Size())
}

func (g *grouping) size() int {
	size := 0
	if g.table != nil {
		size = g.table.Size()
	}
	for _, states := range g.states {
		size += states.Size()
	}
	return size
}
