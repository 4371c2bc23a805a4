package query

import (
	"slices"
	"sync/atomic"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// maxSelects bounds the SELECTs of a statement, counting a named subquery at each use. That count
// can double with each name.
const maxSelects = 5000

// selection is a bound SELECT.
type selection struct {
	x      *execution
	source relation
	layout *layout
	joins  []*join
	where  *expr.Node

	// grouping is nil if the SELECT does not aggregate. Otherwise the expressions below have been
	// rewritten by [grouping.lift].
	grouping *grouping
	// lateJoins holds the calls of arrayJoin that neither WHERE nor aggregation needs, and that run
	// after both.
	lateJoins []*join
	having    *expr.Node
	names     []string
	outputs   []*expr.Node
	distinct  bool
	orderBy   []ordering
	limitBy   *limitBy
	// limits holds the LIMIT clause, followed by the limit and offset settings.
	limits   []limit
	withTies bool
	// origin is the binder that made this selection. It is nil for a union.
	origin *binder

	late            lateWork
	rowsBeforeLimit atomic.Int64
}

func (s *selection) fields() []column.Field {
	fields := make([]column.Field, len(s.outputs))
	for i, n := range s.outputs {
		fields[i] = column.Field{Name: s.names[i], Type: n.Type}
	}
	return fields
}

// binder makes a selection from a SELECT, one clause at a time.
type binder struct {
	scope *scope
	from  *sql.Select
	to    *selection

	// filter is the condition that additional_table_filters adds to the SELECT, if any.
	filter sql.Expr
}

// bindQuery binds a query whose SETTINGS clause is already part of s.
func (x *execution) bindQuery(query *sql.Query, s settings) (*selection, error) {
	return x.bindWithin(query, environment{settings: s})
}

func (x *execution) bindWithin(query *sql.Query, e environment) (*selection, error) {
	if len(query.Selects) > 1 {
		return x.bindUnion(query.Selects, e)
	}
	return x.bindSelect(query.Selects[0], e)
}

func (x *execution) bindSelect(q *sql.Select, e environment) (*selection, error) {
	x.selects++
	if x.selects > maxSelects {
		return nil, fault.New(fault.LimitExceeded, "a statement may have at most %d SELECTs, counting each use of a named one; split it", maxSelects)
	}
	if e.caps != x.settings.caps {
		return nil, unsupported("a limit on rows or bytes for part of a statement", "give it in the outermost SETTINGS")
	}
	e, all := e.with(q), expressions(q)
	x.subqueries.findSets(all)
	source, err := x.bindFrom(q.From, e)
	if err != nil {
		return nil, err
	}
	s := x.newScope(newColumns(q.From, source, e.database, x.started), e)
	if err := s.collectAliases(all...); err != nil {
		return nil, err
	}
	b := binder{scope: s, from: q, to: &selection{x: x, source: source, layout: s.layout, distinct: q.Distinct}}
	for _, step := range []func() error{
		b.prewhere, b.tableFilter, b.arrayJoins, b.where, b.sample, b.columns, b.groupBy, b.having, b.orderBy, b.limitBy, b.limit,
		b.subtotals, b.lift,
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	b.to.origin = &b
	return b.to, nil
}

// expressions returns the expressions of a SELECT that may define aliases. The names that ARRAY
// JOIN gives are left out: they stand for items, and are not aliases.
func expressions(q *sql.Select) []sql.Expr {
	all := slices.Concat(q.Columns, q.GroupBy, []sql.Expr{q.Prewhere, q.Where, q.Having})
	for _, alias := range q.With {
		all = append(all, alias)
	}
	for _, join := range q.ArrayJoins {
		for _, e := range join.Arrays {
			if alias, ok := e.(*sql.Alias); ok {
				all = append(all, alias.Expr)
			}
		}
	}
	for _, order := range q.OrderBy {
		all = append(all, order.Expr)
	}
	if q.LimitBy != nil {
		all = append(all, q.LimitBy.By...)
	}
	return all
}

func (b *binder) columns() error {
	to := b.to
	for _, e := range b.from.Columns {
		if star, ok := e.(*sql.Star); ok {
			names, nodes, err := b.scope.expandStar(star)
			if err != nil {
				return err
			}
			to.names, to.outputs = append(to.names, names...), append(to.outputs, nodes...)
			continue
		}
		n, err := b.scope.bind(e)
		if err != nil {
			return err
		}
		to.names, to.outputs = append(to.names, b.scope.resultName(e)), append(to.outputs, n)
	}
	if len(to.outputs) == 0 {
		return fault.New(fault.BadArguments, "the SELECT has no columns left; take one out of EXCEPT")
	}
	return nil
}

// condition binds the condition of a clause such as WHERE. It returns nil if e is nil.
func (b *binder) condition(e sql.Expr) (*expr.Node, error) {
	if e == nil {
		return nil, nil
	}
	n, err := b.scope.bind(e)
	if err != nil {
		return nil, err
	}
	return n, expr.Condition(n)
}

// narrow binds e, which may be nil, and adds it to the conditions that rows must meet before
// aggregation.
func (b *binder) narrow(clause string, e sql.Expr) error {
	n, err := b.condition(e)
	if err != nil || n == nil {
		return err
	}
	if err := b.scope.grouping.forbidCalls(clause, n); err != nil {
		return err
	}
	b.to.where, err = allOf(b.to.where, n)
	return err
}

// prewhere binds PREWHERE. It is bound before ARRAY JOIN, and so sees whole arrays.
func (b *binder) prewhere() error {
	if err := b.narrow("PREWHERE", b.from.Prewhere); err != nil {
		return err
	}
	if t, ok := b.to.source.(*table); ok && b.to.where != nil {
		return t.checkPrewhere(b.to.where)
	}
	return nil
}

func (b *binder) arrayJoins() error {
	for _, clause := range b.from.ArrayJoins {
		if err := b.scope.bindArrayJoin(clause); err != nil {
			return err
		}
	}
	return nil
}

func (b *binder) where() error { return b.narrow("WHERE", b.from.Where) }

// sample binds SAMPLE. It is bound after WHERE, because the fraction that SAMPLE n reads depends on
// WHERE.
func (b *binder) sample() error {
	if b.from.From == nil || b.from.From.Sample == nil {
		return nil
	}
	t, ok := b.to.source.(*table)
	if !ok {
		return fault.New(fault.SamplingNotSupported, "SAMPLE applies only to tables with SAMPLE BY; put it after the table's name")
	} else if b.scope.usedSampleFactor {
		return unsupported(sampleFactor+" in WHERE or ARRAY JOIN", "filter on it in an outer SELECT")
	}
	own := inputs(t.fields(), slicex.UpTo(len(t.fields())))
	condition, factor, err := t.sample(b.from.From.Sample, restate(b.to.where, own))
	if err != nil {
		return err
	}
	b.scope.sampleFactor = factor
	b.to.where, err = allOf(condition, b.to.where)
	return err
}

func (b *binder) groupBy() error {
	g, keys := b.scope.grouping, b.from.GroupBy
	if len(keys) == 1 {
		keys = sql.Items(keys[0])
		if len(keys) == 0 {
			// GROUP BY () is a constant key: it makes one group, or no group if there are no rows.
			g.addKey(stringConstant(""))
		}
	}
	for _, e := range keys {
		n, err := b.item("GROUP BY", e)
		if err != nil {
			return err
		}
		if err := g.forbidCalls("GROUP BY", n); err != nil {
			return err
		}
		g.addKey(n)
	}
	if b.from.GroupByAll {
		for _, n := range b.to.outputs {
			g.addKeysWithin(n)
		}
	}
	return nil
}

// subtotals binds ROLLUP or CUBE. It runs after every clause that may call an aggregate function,
// because the groupings depend on whether any clause does.
func (b *binder) subtotals() error { return b.scope.grouping.addSubtotals(b.from.Subtotals) }

// item binds an item of GROUP BY, ORDER BY or LIMIT BY, where a number is the position of a column.
func (b *binder) item(clause string, e sql.Expr) (*expr.Node, error) {
	literal, ok := e.(*sql.Literal)
	if !ok {
		return b.scope.bind(e)
	}
	outputs, at := b.to.outputs, uint64(0)
	switch position := literal.Value.(type) {
	case uint64:
		at = position - 1
	case int64:
		at = uint64(int64(len(outputs)) + position)
	default:
		return b.scope.bind(e)
	}
	if at >= uint64(len(outputs)) {
		return nil, fault.New(fault.BadArguments, "%s %v names no column; positions go from 1 to %d", clause, literal.Value, len(outputs))
	}
	return outputs[at], nil
}

func (b *binder) having() (err error) {
	b.to.having, err = b.condition(b.from.Having)
	return err
}

// lift rewrites the clauses that follow aggregation to read its keys and results. It also decides
// when each call of arrayJoin runs: after aggregation, unless WHERE or aggregation needs the items.
func (b *binder) lift() (err error) {
	g, to := b.scope.grouping, b.to
	if len(g.keys) == 0 && len(g.calls) == 0 {
		to.joins, to.lateJoins = splitJoins(b.scope.joins, to.layout, to.where)
		return nil
	}
	to.grouping = g
	to.joins, to.lateJoins = splitJoins(b.scope.joins, to.layout, append(g.operands(), to.where)...)
	// later lists the columns of the items that are unfolded after aggregation.
	var later []int
	lift := func(n **expr.Node) {
		if *n != nil && err == nil {
			*n, err = g.lift(*n, later)
		}
	}
	for _, j := range to.lateJoins {
		lift(&j.Arrays[0])
		later = append(later, j.Items[0].Column)
	}
	for i := range to.outputs {
		lift(&to.outputs[i])
	}
	lift(&to.having)
	for i := range to.orderBy {
		lift(&to.orderBy[i].by)
	}
	for i := 0; to.limitBy != nil && i < len(to.limitBy.keys); i++ {
		lift(&to.limitBy.keys[i])
	}
	return err
}
