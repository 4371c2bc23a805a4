package query

import (
	"slices"

	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// conjuncts splits n into the conditions that AND joins. It returns none for nil.
func conjuncts(n *expr.Node) []*expr.Node {
	var terms []*expr.Node
	if n != nil {
		expr.Walk(func(n *expr.Node) bool {
			if n.Func != "and" {
				terms = append(terms, n)
			}
			return n.Func == "and"
		}, n)
	}
	return terms
}

// allOf joins conditions by AND, ignoring nil ones. It returns nil if none is left.
func allOf(conditions ...*expr.Node) (*expr.Node, error) {
	switch conditions = slices.DeleteFunc(conditions, func(n *expr.Node) bool { return n == nil }); len(conditions) {
	case 0:
		return nil, nil
	case 1:
		return conditions[0], nil
	}
	return expr.Call("and", conditions...)
}

// restate rewrites a condition with each column replaced by its definition, and leaves out the
// terms that use a column without one. The result is true wherever the condition is, and may be
// nil. It is used only to skip rows early, so a term that cannot be rewritten is not an error.
func restate(condition *expr.Node, definitions []*expr.Node) *expr.Node {
	undefined := func(at int) bool { return at >= len(definitions) || definitions[at] == nil }
	var terms []*expr.Node
	for _, term := range conjuncts(condition) {
		if slices.ContainsFunc(expr.Inputs(term), undefined) {
			continue
		}
		term, err := expr.Replace(term, func(n *expr.Node) *expr.Node {
			if n.Column < 0 || definitions[n.Column].Column == n.Column && definitions[n.Column].Key() == n.Key() {
				return nil
			}
			return definitions[n.Column]
		})
		if err == nil && expr.Deterministic(term) {
			terms = append(terms, term)
		}
	}
	all, _ := allOf(terms...)
	return all
}

// sourceCondition returns a condition that every row of the source must satisfy to affect the
// result. outer is a condition that the result will be filtered by, or nil.
func (s *selection) sourceCondition(outer *expr.Node) (*expr.Node, error) {
	fields := s.source.fields()
	own := inputs(fields, slicex.UpTo(len(fields)))
	where := s.where
	if len(s.joins) > 0 {
		where = restate(where, own)
	}
	if len(s.limits) > 0 || s.limitBy != nil || s.fills() || s.grouping != nil && len(s.grouping.sets) > 0 {
		// The outer condition cannot be pushed down here, because the rows that it drops still
		// affect which other rows the result has.
		return where, nil
	}
	outer = restate(outer, s.outputs)
	if s.grouping != nil {
		outer = restate(outer, s.grouping.keyDefinitions())
	}
	return allOf(where, restate(outer, own))
}
