package query

import (
	"math"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// projection lists the distinct expressions that a SELECT computes for each row.
type projection struct {
	values    []*expr.Node
	positions map[string]int
}

// add adds those of nodes that are new, and returns the position of each node among the values.
func (p *projection) add(nodes ...*expr.Node) []int {
	positions := make([]int, len(nodes))
	for i, n := range nodes {
		at, ok := p.positions[n.Key()]
		if !ok {
			at, p.values = len(p.values), append(p.values, n)
			p.positions[n.Key()] = at
		}
		positions[i] = at
	}
	return positions
}

// plan chains the stages of a SELECT, in the order that SQL gives its clauses.
func (s *selection) plan(r request) (flow.Stream, error) {
	s.limits = append(s.limits, r.limits...)
	p := &projection{positions: map[string]int{}}
	if s.distinct {
		// All outputs are computed, even unused ones, because each affects which rows are distinct.
		p.add(slicex.Map(s.outputs, s.inline)...)
	}
	distinct := len(p.values)
	var limitKeys []int
	var sortKeys []flow.SortKey
	for _, order := range s.orderBy {
		sortKeys = append(sortKeys, flow.SortKey{Column: p.add(s.inline(order.by))[0], Descending: order.descending, NullsFirst: order.nullsFirst})
	}
	if s.limitBy != nil {
		limitKeys = p.add(slicex.Map(s.limitBy.keys, s.inline)...)
	}
	results, err := slicex.TryMap(r.columns, func(at int) (*expr.Node, error) { return s.addResult(p, s.output(at)) })
	if err != nil {
		return flow.Stream{}, err
	}
	rows, err := s.planValues(p.values, r.where)
	if err != nil {
		return rows, err
	}
	if s.distinct && s.areConstant(s.outputs) {
		rows = s.x.Limit(rows, 0, 1)
	} else if s.distinct {
		rows = s.x.Distinct(rows, distinct)
	}
	rows = s.planOrder(rows, p.values, sortKeys, limitKeys)
	if slices.ContainsFunc(results, func(n *expr.Node) bool { return n.Column < 0 }) {
		return s.x.Project(rows, results), nil
	}
	wanted := slicex.Map(results, func(n *expr.Node) int { return n.Column })
	return flow.Pick(rows, wanted), nil
}

// planOrder adds the stages of ORDER BY, LIMIT BY, WITH FILL and LIMIT.
func (s *selection) planOrder(rows flow.Stream, values []*expr.Node, sortKeys []flow.SortKey, limitKeys []int) flow.Stream {
	// leading is true if the limits keep only the first rows of the sort, which can then drop the
	// rest.
	leading := s.limitBy == nil && !s.fills() && !s.withTies
	wanted := uint64(math.MaxUint64)
	if leading {
		rows, wanted = s.countBeforeLimit(rows), s.rowsWanted()
	}
	if !s.areConstant(s.sortedBy()) {
		rows = s.x.Sort(rows, sortKeys, wanted)
	}
	if by := s.limitBy; by != nil {
		rows = s.x.LimitBy(rows, limitKeys, by.offset, by.rows)
	}
	if s.fills() {
		rows = s.planFill(rows, values, sortKeys)
	}
	if !leading {
		rows = s.countBeforeLimit(rows)
	}
	for i, l := range s.limits {
		var ties []int
		if i == 0 && s.withTies {
			ties = sortColumns(sortKeys)
		}
		rows = s.x.Limit(rows, l.offset, l.rows, ties...)
	}
	return rows
}

func sortColumns(keys []flow.SortKey) []int {
	return slicex.Map(keys, func(key flow.SortKey) int { return key.Column })
}

func (s *selection) countBeforeLimit(rows flow.Stream) flow.Stream {
	if len(s.limits) == 0 {
		return rows
	}
	return flow.Watch(rows, func(b *column.Block) { s.rowsBeforeLimit.Add(int64(b.Rows)) })
}

// rowsWanted returns how many leading rows the limits need, including those that offsets skip.
func (s *selection) rowsWanted() uint64 {
	wanted := uint64(math.MaxUint64)
	for _, l := range slices.Backward(s.limits) {
		wanted = l.offset + min(wanted, l.rows, math.MaxUint64-l.offset)
	}
	return wanted
}

func (s *selection) fills() bool { return slices.ContainsFunc(s.orderBy, ordering.fills) }

func (s *selection) planFill(rows flow.Stream, values []*expr.Node, sortKeys []flow.SortKey) flow.Stream {
	var series []flow.Series
	for i, order := range s.orderBy {
		if order.fills() {
			series = append(series, *order.fill)
			series[len(series)-1].SortKey = sortKeys[i]
		}
	}
	fields := make([]column.Field, len(values))
	for i, n := range values {
		fields[i].Type = n.Type
	}
	return s.x.Fill(rows, fields, sortColumns(sortKeys[:slices.IndexFunc(s.orderBy, ordering.fills)]), series)
}

// A stage is one step of a SELECT, on blocks in the SELECT's layout. It is given the columns that
// later stages use. It returns the columns that it needs from its input, so that no others are read
// or copied, and the transform that adds the step to a stream.
type (
	stage     func(keep []int) (uses []int, apply transform)
	transform func(flow.Stream) flow.Stream
)

// planValues plans the clauses from FROM to HAVING, and then computes values. outer is a condition
// that the result will be filtered by, or nil.
func (s *selection) planValues(values []*expr.Node, outer *expr.Node) (rows flow.Stream, err error) {
	r := request{columns: expr.Inputs(values...)}
	if r.where, err = s.sourceCondition(outer); err != nil {
		return rows, err
	}
	r.limits = s.limitsOfSource()
	stages := s.stages(&r)
	transforms := make([]transform, len(stages))
	for i, stage := range slices.Backward(stages) {
		r.columns, transforms[i] = stage(r.columns)
	}
	positions := r.columns
	r.columns = slicex.Map(positions, s.sourceColumn)
	if rows, err = s.source.plan(r); err != nil {
		return rows, err
	}
	rows = flow.Spread(rows, positions, len(s.layout.fields))
	for _, apply := range transforms {
		rows = apply(rows)
	}
	return s.x.Project(rows, values), nil
}

// stages returns the stages from the array joins to HAVING, in order. When the aggregation stage is
// planned, it records its grouping in r, so that the source can use it.
func (s *selection) stages(r *request) (stages []stage) {
	unfoldAndFilter := func(joins []*join, condition *expr.Node) {
		before, after := splitJoins(joins, s.layout, condition)
		for _, j := range before {
			stages = append(stages, j.stage(s.x.Resources))
		}
		if condition != nil {
			stages = append(stages, func(keep []int) ([]int, transform) {
				return withInputs(keep, condition), func(rows flow.Stream) flow.Stream { return s.x.Filter(rows, condition, keep) }
			})
		}
		for _, j := range after {
			stages = append(stages, j.stage(s.x.Resources))
		}
	}
	unfoldAndFilter(s.joins, s.inline(s.where))
	if s.grouping != nil {
		stages = append(stages, func(keep []int) ([]int, transform) {
			g := s.grouping.only(keep)
			if len(s.joins) == 0 {
				r.grouping = g
			}
			operands := slicex.Map(g.operands(), s.inline)
			return expr.Inputs(operands...), func(rows flow.Stream) flow.Stream { return g.stage(s.x.Resources, s.x.Project(rows, operands)) }
		})
	}
	unfoldAndFilter(s.lateJoins, s.having)
	return stages
}
