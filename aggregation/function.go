package aggregation

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
)

// function folds a column, or the arrays of a nested map, through an aggregate function.
type function struct {
	columns []int
	states  aggregate.States
	// merger is set if the column holds the function's states and not its results.
	merger *aggregate.StateMerger
	// arrays receives the results for a nested map, as a tuple of its columns. It is
	// nil for a single column.
	arrays *column.Vector

	// meter is told what a fold needs for large states, and metered is the most that it has been told.
	meter   budget.Meter
	metered int

	// args has one input vector for each of columns.
	args   []*column.Vector
	groups []uint32
}

// newColumnFunction returns the function that the type of column i names. The function
// counts the additions that wrap in *wraps.
func newColumnFunction(i int, t *column.Type, wraps *uint64) (*function, error) {
	f, err := aggregate.ForColumnCounting(t, wraps)
	if err != nil {
		return nil, err
	}
	folding := &function{columns: []int{i}, states: f.NewStates(), args: []*column.Vector{column.NewVector(t)}}
	if t.Kind == column.AggregateFunction {
		folding.merger = f.NewStateMerger()
	}
	return folding, nil
}

// newMapFunction returns the function that sums a nested map by key. The first keys
// entries of arrays are the columns of the map's key, and the rest are its values.
func newMapFunction(columns []column.Field, arrays []int, keys int, wraps []uint64) *function {
	f := &function{columns: arrays}
	var items []*column.Type
	for _, i := range arrays {
		items, f.args = append(items, columns[i].Type.Elems[0]), append(f.args, column.NewVector(columns[i].Type))
	}
	counters := slicex.Map(arrays[keys:], func(i int) *uint64 { return &wraps[i] })
	sum := aggregate.SumByKey(items, keys, counters)
	f.states, f.arrays = sum.NewStates(), column.NewVector(sum.Result)
	return f
}

// fold overwrites f's columns of out with a row for each run.
func (f *function) fold(out, src *column.Block, order, runs []uint32) error {
	if f.merger != nil {
		return f.merger.Merge(out.Columns[f.columns[0]], src.Columns[f.columns[0]], order, runs, f.meter)
	}
	f.states.Reset()
	// A key with a single row goes through the function too. The function sorts a
	// map's keys, and their order must not depend on whether a merge has run.
	f.groups = f.groups[:0]
	for group := range len(runs) - 1 {
		f.groups = appendRepeated(f.groups, uint32(group), runs[group+1]-runs[group])
	}
	for n, i := range f.columns {
		f.args[n].Select(src.Columns[i], order)
	}
	f.states.Grow(len(runs) - 1)
	if err := f.states.Add(len(order), f.groups, f.args); err != nil {
		return err
	} else if err := f.meter.Allow(f.states.Size()); err != nil {
		return err
	}
	return f.finish(out)
}

// finish overwrites f's columns of out with a row for each group of its states.
func (f *function) finish(out *column.Block) error {
	if f.arrays == nil {
		dst := out.Columns[f.columns[0]]
		dst.Reset()
		if f.merger != nil {
			return f.states.AppendStates(dst)
		}
		return f.states.AppendResults(dst)
	}
	f.arrays.Reset()
	err := f.states.AppendResults(f.arrays)
	for n, i := range f.columns {
		dst, array := out.Columns[i], f.arrays.Elems[n]
		dst.Words = append(dst.Words[:0], array.Words...)
		dst.Borrow(array)
	}
	return err
}

func appendRepeated(dst []uint32, x, n uint32) []uint32 {
	for range n {
		dst = append(dst, x)
	}
	return dst
}
