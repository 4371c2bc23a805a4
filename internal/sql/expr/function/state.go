package function

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

func stateFunctions() []Entry {
	return []Entry{{Name: "finalizeAggregation", Takes: "state", Bind: bindFinalize}}
}

// finalizer is the scratch space of finalizeAggregation, which merges one state at a time into an empty
// group.
type finalizer struct {
	states aggregate.States
	state  column.Vector
	group  [1]uint32
}

func bindFinalize(args []arg) (*bound, error) {
	fn, err := aggregate.ForColumn(args[0].Type)
	if err != nil {
		return nil, err
	}
	return &bound{Type: fn.Result, Run: kernel.EachRow(func(f *frame, row int) error {
		z, v := kernel.State[finalizer](f), f.Args[0]
		if z.states == nil {
			z.states = fn.NewStates()
		}
		z.state = column.Vector{Type: v.Type, Words: v.Words[row : row+1], Data: v.Data}
		z.states.Reset()
		z.states.Grow(1)
		if err := z.states.Merge(z.group[:], &z.state); err != nil {
			return err
		}
		return z.states.AppendResults(f.Out)
	})}, nil
}
