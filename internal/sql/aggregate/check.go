package aggregate

import (
	"strings"

	"github.com/mergesink/mergesink/column"
)

// checkRows are tried together: enough to make the reset between them cheap, and few enough
// that large states do not pile up.
const checkRows = 64

// NeedsCheck reports whether a column of type t can be given a value that would not fold.
func NeedsCheck(t *column.Type) bool {
	return t.Kind == column.AggregateFunction || takesArrays(t.Function)
}

func takesArrays(function string) bool {
	return strings.Contains(function, "Map") || strings.Contains(function, "Array")
}

// Check calls refuse for each row of v that the function of a column of type t would fail on.
// The rows are states, or values of the [InputType], whose parallel arrays may differ in length.
func Check(t *column.Type, v *column.Vector, refuse func(row int, err error)) error {
	if v.Type.Kind != column.AggregateFunction && !takesArrays(t.Function) {
		return nil
	}
	f, err := ForColumn(t)
	if err != nil {
		return err
	}
	s, groups := f.NewStates(), appendItems(nil, []uint64{column.Span(0, checkRows)})
	for start := 0; start < v.Len(); start += checkRows {
		end := min(start+checkRows, v.Len())
		if try(s, groups, v.Slice(start, end)) == nil {
			continue
		}
		for row := start; row < end; row++ {
			if err := try(s, groups, v.Slice(row, row+1)); err != nil {
				refuse(row, err)
			}
		}
	}
	return nil
}

func try(s States, groups []uint32, v *column.Vector) error {
	s.Reset()
	s.Grow(v.Len())
	if v.Type.Kind == column.AggregateFunction {
		return s.Merge(groups, v)
	}
	return s.Add(v.Len(), groups, []*column.Vector{v})
}
