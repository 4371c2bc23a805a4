package query

import (
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// This file keeps a SELECT from computing outputs for rows that are not in its result. Computing
// them could fail, as with a division by zero in a row that LIMIT drops. So an output that can fail
// waits until after the LIMIT, and such an output of a subquery in FROM is computed by the outer
// SELECT. For that, the subquery lends its input columns as extra outputs, and the outer SELECT
// borrows them.

// maxWaitingRows is the largest number of rows for which a sort holds strings and arrays that only
// a waiting output needs. With more rows the output is computed before the sort, because its result
// may be far smaller than its inputs.
const maxWaitingRows = 1000

// lateWork records which work has moved between a SELECT, its subquery and the SELECT around it.
type lateWork struct {
	// lent holds the extra outputs that the outer SELECT needs from this one. They are numbered
	// after the outputs that the query wrote.
	lent []*expr.Node
	// borrowed maps a column of the layout to the output that the subquery lends for it.
	borrowed map[int]int
	// definitions holds, by column, an output of the subquery in terms of borrowed columns, or nil if it does not wait.
	definitions map[int]*expr.Node
	// standIns holds the borrowed column for each column of the subquery's layout.
	standIns map[int]*expr.Node
}

// output returns the output at a position, which is one that the query wrote or one that is lent to
// the outer SELECT.
func (s *selection) output(at int) *expr.Node {
	if at < len(s.outputs) {
		return s.inline(s.outputs[at])
	}
	return s.late.lent[at-len(s.outputs)]
}

// sourceColumn returns the position in the source of a column of the layout.
func (s *selection) sourceColumn(at int) int {
	if lent, ok := s.late.borrowed[at]; ok {
		return lent
	}
	return at
}

// mayWait reports whether an output can fail, and may be computed after the rows are sorted and
// limited. With WITH FILL no output may wait, because it must have its default value in the added
// rows.
func (s *selection) mayWait(output *expr.Node) bool {
	if s.distinct || s.fills() || !expr.CanFail(output) || !expr.Deterministic(output) {
		return false
	}
	if len(s.orderBy) == 0 || s.limitBy == nil && !s.withTies && s.rowsWanted() <= maxWaitingRows {
		return true
	}
	return !slices.ContainsFunc(expr.Inputs(output), func(at int) bool { return s.layout.fields[at].Type.Layout() >= column.Bytes })
}

// addResult adds to p what an output needs before the limits. It returns the expression that
// gives the output from the values of p after them.
func (s *selection) addResult(p *projection, output *expr.Node) (*expr.Node, error) {
	carry := func(n *expr.Node) *expr.Node {
		at := p.add(n)[0]
		return expr.Input(at, column.Field{Name: strconv.Itoa(at), Type: n.Type})
	}
	if len(s.limits) == 0 || !s.mayWait(output) {
		return carry(output), nil
	}
	return expr.Replace(output, func(n *expr.Node) *expr.Node {
		if _, computed := p.positions[n.Key()]; n.Column >= 0 || computed && n.Const == nil {
			return carry(n)
		}
		return nil
	})
}

// inline returns n with each waiting output of the subquery in FROM replaced by its definition. n
// may be nil.
func (s *selection) inline(n *expr.Node) *expr.Node {
	inner, ok := s.source.(*selection)
	// Nothing is inlined after an array join, which would repeat the work for each item.
	if !ok || n == nil || len(s.joins)+len(s.lateJoins) > 0 {
		return n
	}
	// Columns inside a lambda are not inlined, because the lambda would compute them again for each
	// item.
	perItem := expr.LambdaInputs(n)
	inlined, err := expr.Replace(n, func(n *expr.Node) *expr.Node {
		if n.Column < 0 || n.Column >= len(inner.outputs) || slices.Contains(perItem, n.Column) {
			return nil
		}
		return s.definition(inner, n.Column)
	})
	if err != nil {
		// The inlined expression would be too deep, so the subquery computes its outputs itself.
		return n
	}
	return inlined
}

// definition returns an output of the subquery in terms of borrowed columns, or nil if it does not wait.
func (s *selection) definition(inner *selection, at int) *expr.Node {
	late := &s.late
	if known, ok := late.definitions[at]; ok {
		return known
	}
	if late.definitions == nil {
		late.definitions, late.borrowed, late.standIns = map[int]*expr.Node{}, map[int]int{}, map[int]*expr.Node{}
	}
	late.definitions[at] = nil
	output := inner.output(at)
	if !inner.mayWait(output) {
		return nil
	}
	definition, err := expr.Replace(output, func(n *expr.Node) *expr.Node {
		if n.Column >= 0 && late.standIns[n.Column] == nil {
			standIn := s.layout.add("", n.Type, nil)
			late.standIns[n.Column], late.borrowed[standIn.Column] = standIn, len(inner.outputs)+len(inner.late.lent)
			inner.late.lent = append(inner.late.lent, n)
		}
		return late.standIns[n.Column]
	})
	if err == nil {
		late.definitions[at] = definition
	}
	return late.definitions[at]
}

// limitsOfSource returns the limit that each member of a union may apply by itself, if there is one.
func (s *selection) limitsOfSource() []limit {
	inner, isSubquery := s.source.(*selection)
	readsUnion := s.origin == nil || isSubquery && inner.origin == nil
	keepsRows := s.where == nil && s.having == nil && s.grouping == nil && !s.distinct && s.limitBy == nil &&
		len(s.orderBy)+len(s.joins)+len(s.lateJoins) == 0
	if !readsUnion || !keepsRows || len(s.limits) == 0 {
		return nil
	}
	return []limit{{rows: s.rowsWanted()}}
}
