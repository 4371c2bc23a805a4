package query

import (
	"cmp"
	"math"
	"slices"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// ordering is one bound key of ORDER BY.
type ordering struct {
	by                     *expr.Node
	descending, nullsFirst bool
	// fill is nil unless the key has WITH FILL.
	fill *flow.Series
}

func (o ordering) fills() bool { return o.fill != nil }

// limit is a bound LIMIT: skip offset rows, and then keep at most rows.
type limit struct{ offset, rows uint64 }

// limitBy is a bound LIMIT BY, which applies its limit to each value of keys.
type limitBy struct {
	limit
	keys []*expr.Node
}

func (b *binder) orderBy() error {
	for _, order := range b.from.OrderBy {
		n, err := b.item("ORDER BY", order.Expr)
		if err != nil {
			return err
		}
		if err := b.addOrdering(order, n); err != nil {
			return err
		}
	}
	return nil
}

func (b *binder) addOrdering(order sql.Order, n *expr.Node) (err error) {
	o := ordering{by: n, descending: order.Descending, nullsFirst: order.NullsFirst}
	if order.Fill != nil {
		if slices.ContainsFunc(b.to.orderBy, func(earlier ordering) bool { return earlier.by.Key() == n.Key() }) {
			return fault.New(fault.InvalidFill, "%s is in ORDER BY already, so it cannot be filled; list it once", sql.Format(order.Expr))
		}
		o.fill, err = b.scope.bindFill(order, n.Type)
	}
	b.to.orderBy = append(b.to.orderBy, o)
	return err
}

func (b *binder) limitBy() (err error) {
	clause := b.from.LimitBy
	if clause == nil {
		return nil
	}
	by := &limitBy{}
	for _, e := range clause.By {
		n, err := b.item("LIMIT BY", e)
		if err != nil {
			return err
		}
		by.keys = append(by.keys, n)
	}
	b.to.limitBy = by
	by.limit, err = b.bindLimit(clause.Limit, clause.Offset)
	return err
}

func (b *binder) limit() error {
	b.to.withTies = b.from.WithTies
	if b.to.withTies && len(b.to.orderBy) == 0 {
		return fault.New(fault.BadArguments, "WITH TIES needs an ORDER BY to say which rows tie; add one")
	}
	if b.from.Limit != nil || b.from.Offset != nil {
		clause, err := b.bindLimit(b.from.Limit, b.from.Offset)
		if err != nil {
			return err
		}
		b.to.limits = append(b.to.limits, clause)
	}
	b.to.limits = append(b.to.limits, b.scope.environment.limits()...)
	return nil
}

// bindLimit evaluates LIMIT and OFFSET, either of which may be nil.
func (b *binder) bindLimit(rows, offset sql.Expr) (l limit, err error) {
	l.rows = math.MaxUint64
	if rows != nil {
		l.rows, err = wholeNumber("LIMIT", rows, b.scope)
	}
	if err == nil && offset != nil {
		l.offset, err = wholeNumber("OFFSET", offset, b.scope)
	}
	return l, err
}

// limits returns what the limit and offset settings ask for, if anything.
func (s settings) limits() []limit {
	if s.limit == 0 && s.offset == 0 {
		return nil
	}
	return []limit{{offset: s.offset, rows: cmp.Or(s.limit, math.MaxUint64)}}
}

func (s *selection) sortedBy() []*expr.Node {
	return slicex.Map(s.orderBy, func(order ordering) *expr.Node { return order.by })
}

// areConstant reports whether all of nodes have the same value in every row. ORDER BY and DISTINCT
// then need not read their whole source, which may be endless.
func (s *selection) areConstant(nodes []*expr.Node) bool {
	return len(nodes) == 0 || !slices.Contains(s.constancy(nodes), false)
}

// constancy reports for each expression whether it depends only on constants. A constant output of
// the subquery in FROM counts as one.
func (s *selection) constancy(nodes []*expr.Node) []bool {
	var columns []bool
	if inner, ok := s.source.(*selection); ok && !inner.fills() {
		columns = inner.constancy(inner.outputs)
	}
	varies := func(at int) bool { return at >= len(columns) || !columns[at] }
	return slicex.Map(nodes, func(n *expr.Node) bool {
		return expr.Deterministic(n) && !slices.ContainsFunc(expr.Inputs(n), varies)
	})
}
