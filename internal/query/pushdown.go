package query

import (
	"slices"

	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// conjuncts returns the conditions that must all hold for n to, and none for nil.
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

// allOf joins conditions by AND, passing over nil ones. It returns nil if none is left.
func allOf(conditions ...*expr.Node) (*expr.Node, error) {
	switch conditions = slices.DeleteFunc(conditions, func(n *expr.Node) bool { return n == nil }); len(conditions) {
	case 0:
		return nil, nil
	case 1:
		return conditions[0], nil
	}
	return expr.Call("and", conditions...)
}

// restate returns a condition that holds wherever a given one does, with each column swapped
// for its definition. It leaves out the terms that use a column without one. The result may be
// nil, and serves only to skip rows early, so a term that cannot be restated is no error.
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

// sourceCondition returns what a row of the source must satisfy to matter, given a condition
// that the result will be filtered by.
func (s *selection) sourceCondition(outer *expr.Node) (*expr.Node, error) {
	fields := s.source.fields()
	own := inputs(fields, flow.First(len(fields)))
	where := s.where
	if len(s.joins) > 0 {
		where = restate(where, own)
	}
	if len(s.limits) > 0 || s.limitBy != nil || s.fills() || s.grouping != nil && len(s.grouping.sets) > 0 {
		return where, nil // Rows that the outer condition drops still decide which others there are.
	}
	outer = restate(outer, s.outputs)
	if s.grouping != nil {
		outer = restate(outer, s.grouping.keyDefinitions())
	}
	return allOf(where, restate(outer, own))
}
