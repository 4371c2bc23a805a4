package prune

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/order"
	"github.com/mergesink/mergesink/mergetree"
)

// chain is a sequence of nested calls, innermost first, each with one operand that is not constant.
// Where all the calls are monotonic, the chain maps a range of a key to a range of results.
type chain []*step

// step is one function of a chain.
type step struct {
	call, operand *expr.Node
	// always is the direction in which the function is monotonic on every range. It is Unordered if
	// the direction depends on the range.
	always expr.Direction

	// program evaluates the function on ends, which holds a range's bounds. Both are built on first
	// use.
	program *expr.Program
	ends    *column.Block
}

// chainFrom returns the calls that lead from the expression whose Key is key up to n. It returns false
// if n is not such a chain.
func chainFrom(key string, n *expr.Node) (chain, bool) {
	var steps chain
	for ; n.Key() != key; n = n.Operand() {
		if n.Operand() == nil {
			return nil, false
		}
		steps = append(steps, &step{call: n, operand: n.Operand()})
	}
	slices.Reverse(steps)
	return steps, true
}

// image returns a range that holds the chain's result for every value in r except NULL. It returns
// false if it cannot tell. The range is valid until the next call.
func (c chain) image(r mergetree.Range) (_ mergetree.Range, known bool) {
	for _, s := range c {
		r, known = s.image(r)
		if !known {
			return r, false
		}
	}
	return r, true
}

func (s *step) image(r mergetree.Range) (mergetree.Range, bool) {
	if reachesNaN(r) {
		r.High = nil
	}
	if r.High == nil && s.operand.Type.Layout() == column.Floating || r.Low != nil && order.IsUnordered(r.Low, r.LowRow) {
		return r, false
	}
	direction := s.always
	if direction == expr.Unordered {
		direction = s.call.Monotonic(r.Low, r.LowRow, r.High, r.HighRow)
	}
	if direction == expr.Unordered || r.Low == nil && r.High == nil {
		return mergetree.Range{}, false
	}
	values := s.evaluate(r)
	if values == nil || order.IsUnordered(values, 0) || order.IsUnordered(values, values.Len()-1) {
		return r, false
	}
	image := mergetree.Range{HighRow: values.Len() - 1}
	if r.Low != nil {
		image.Low = values
	}
	if r.High != nil {
		image.High = values
	}
	if direction == expr.Decreasing {
		image = mergetree.Range{Low: image.High, LowRow: image.HighRow, High: image.Low}
	}
	return image, true
}

// evaluate returns the function's value at each bound that r has, or nil if the function fails there.
func (s *step) evaluate(r mergetree.Range) *column.Vector {
	if s.program == nil && !s.compile() {
		return nil
	}
	s.ends.Reset()
	v := s.ends.Columns[0]
	if r.Low != nil {
		v.AppendRange(r.Low, r.LowRow, r.LowRow+1)
	}
	if r.High != nil {
		v.AppendRange(r.High, r.HighRow, r.HighRow+1)
	}
	s.ends.Rows = v.Len()
	values, err := s.program.Run(s.ends)
	if err != nil {
		return nil
	}
	return values.Columns[0]
}

// compile builds the step's program, and reports whether it could.
func (s *step) compile() bool {
	field := column.Field{Name: "end", Type: s.operand.Type}
	n, err := expr.Replace(s.call, func(n *expr.Node) *expr.Node {
		if n == s.operand {
			return expr.Input(0, field)
		}
		return nil
	})
	if err == nil {
		s.program, s.ends = expr.NewProgram(n), column.NewBlock([]column.Field{field})
	}
	return err == nil
}
