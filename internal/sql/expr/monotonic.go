package expr

import (
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// Direction says how a call orders its results. It is never strict: different arguments may give equal results.
type Direction = kernel.Direction

// These are the values of [Direction].
const (
	Decreasing = kernel.Decreasing
	Unordered  = kernel.Unordered
	Increasing = kernel.Increasing
)

// Operand returns the one argument of a call that is not constant, if the call may be
// monotonic in it. Otherwise it returns nil.
func (n *Node) Operand() *Node {
	if n.bound == nil || n.bound.Monotonic == nil {
		return nil
	}
	var operand *Node
	for _, arg := range n.Args {
		switch {
		case arg.Const == nil && operand == nil:
			operand = arg
		case arg.Const == nil || arg.Const.IsNull(0):
			return nil
		}
	}
	return operand
}

// Monotonic returns the direction of a call while its [Node.Operand] runs from low[lowRow] to
// high[highRow], both included, in the order of [column.Compare]. A nil vector leaves that end of the
// range open.
func (n *Node) Monotonic(low *column.Vector, lowRow int, high *column.Vector, highRow int) Direction {
	operand := n.Operand()
	if operand == nil || isSpecial(low, lowRow) || isSpecial(high, highRow) {
		return Unordered
	}
	var least, greatest uint64
	if operand.Type.Layout() < column.Bytes {
		least, greatest = function.Limits(operand.Type)
	}
	if low != nil {
		least = low.Words[lowRow]
	}
	if high != nil {
		greatest = high.Words[highRow]
	}
	direction := n.bound.Monotonic(least, greatest)
	if direction == Decreasing && high == nil && (operand.Type.Nullable || operand.Type.Layout() == column.Floating) {
		// The open range may hold NULL or NaN, which sort last in the results too.
		return Unordered
	}
	return direction
}

// isSpecial reports whether a bound of a range is NULL or NaN.
func isSpecial(v *column.Vector, row int) bool {
	return v != nil && (v.IsNull(row) || v.Type.Layout() == column.Floating && math.IsNaN(v.Floats()[row]))
}
