package query

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// setCopies is how many copies of the members of an IN set exist at the peak: as read, as
// converted, in the hash table, and in the list that narrows a scan.
const setCopies = 4

// subqueries tracks the subqueries in a statement's expressions. Each runs while it is bound and
// becomes a constant, so it narrows a scan as a literal would.
type subqueries struct {
	// afterIn holds the expressions that are the right side of an IN.
	afterIn map[sql.Expr]bool
	// results caches the values of the subqueries that have run.
	results map[sql.Expr][]subqueryResult
	// names collects the WITH names that the subquery being bound looks up. It is nil outside a
	// subquery.
	names map[string]bool
}

// subqueryResult is the value that a subquery had in one environment. WITH can put the same
// subquery in several environments, and it runs again only where a setting or one of the names that
// it uses differs.
type subqueryResult struct {
	value       *expr.Node
	environment environment
	names       map[string]bool
}

func (s *subqueries) noteName(name string) {
	if s.names != nil {
		s.names[name] = true
	}
}

// findSets notes the right sides of IN, which stand for all their rows rather than for one value.
func (s *subqueries) findSets(list []sql.Expr) {
	for _, e := range list {
		sql.Walk(e, func(e sql.Expr) bool {
			if call, ok := e.(*sql.Call); ok && (call.Name == "in" || call.Name == "notIn") && len(call.Args) == 2 {
				s.afterIn[call.Args[1]] = true
			}
			return true
		})
	}
}

// evaluate returns the constant for the expression e, which holds query. value computes it from the
// bound query, unless a cached result applies.
func (s *scope) evaluate(e sql.Expr, query *sql.Query, value func(*selection) (*expr.Node, error)) (*expr.Node, error) {
	within, all := s.environment.without(s.expanding), &s.x.subqueries
	within.outer = s.source
	at := slices.IndexFunc(all.results[e], func(r subqueryResult) bool { return r.environment.agreesWith(within, r.names) })
	if at < 0 {
		result, err := s.x.runSubquery(e, query, within, value)
		if err != nil {
			return nil, err
		}
		at = len(all.results[e])
		all.results[e] = append(all.results[e], result)
	}
	result := all.results[e][at]
	for name := range result.names {
		// An enclosing subquery depends on the same names.
		all.noteName(name)
	}
	return result.value, nil
}

func (x *execution) runSubquery(e sql.Expr, query *sql.Query, within environment, value func(*selection) (*expr.Node, error)) (subqueryResult, error) {
	result := subqueryResult{environment: within, names: map[string]bool{}}
	enclosing := x.subqueries.names
	x.subqueries.names = result.names
	defer func() { x.subqueries.names = enclosing }()
	inner, err := x.bindSubquery(query, within)
	if err != nil {
		return result, err
	}
	if x.survey != nil {
		x.survey.subqueries[e] = inner
	}
	result.value, err = value(inner)
	return result, err
}

// tableAsSet binds the table name in `x IN t`. It returns nil for a name in any other place.
func (s *scope) tableAsSet(ident *sql.Ident) (*expr.Node, error) {
	if !s.x.subqueries.afterIn[ident] || len(ident.Parts) > 2 {
		return nil, nil
	}
	name := sql.TableName{Name: ident.Parts[len(ident.Parts)-1]}
	if len(ident.Parts) == 2 {
		name.Database = ident.Parts[0]
	}
	all := &sql.Select{Columns: []sql.Expr{&sql.Star{}}, From: &sql.From{Table: name}}
	n, err := s.evaluate(ident, &sql.Query{Selects: []*sql.Select{all}}, s.x.members)
	if code := fault.CodeOf(err); (code == fault.UnknownTable || code == fault.UnknownDatabase) && fault.Suggest(name.Name, s.source.names()) != "" {
		// The name resembles a column, so the caller reports it as an unknown column.
		return nil, nil
	}
	return n, err
}

// collect runs a subquery, and returns at most limit of its rows.
func (x *execution) collect(s *selection, columns []int, distinct bool, limit uint64) (*column.Block, error) {
	if x.describing() {
		return rowOfDefaults(s.fields()[:len(columns)]), nil
	} else if x.survey != nil {
		return standInRow(s.fields()[:len(columns)]), nil
	}
	scans := len(x.estimates)
	rows, err := s.plan(request{columns: columns})
	x.estimates = x.estimates[:scans]
	if err != nil {
		return nil, err
	}
	if distinct {
		rows = x.Distinct(rows, len(columns))
	}
	defer x.Memory.Mark()()
	all, memory := column.NewBlock(s.fields()[:len(columns)]), x.Memory.NewHolding()
	return all, x.readNow(x.Limit(rows, 0, limit), func(b *column.Block) error {
		all.AppendRange(b, 0, b.Rows)
		return memory.Set(all.Size())
	})
}

// members returns the distinct rows of a subquery as an array.
func (x *execution) members(s *selection) (*expr.Node, error) {
	rows, err := x.collect(s, slicex.UpTo(len(s.outputs)), true, column.MaxSpan+1)
	if err != nil {
		return nil, err
	} else if rows.Rows > column.MaxSpan {
		return nil, fault.New(fault.LimitExceeded, "the subquery after IN may give at most %d different rows; filter it", column.MaxSpan)
	}
	if err := x.Memory.NewHolding().Set(setCopies * rows.Size()); err != nil {
		return nil, err
	}
	return expr.Members(asOneColumn(rows)), nil
}

// asOneColumn returns a block's only column, or else its rows as tuples.
func asOneColumn(b *column.Block) *column.Vector {
	if len(b.Columns) == 1 {
		return b.Columns[0]
	}
	tuples := &column.Vector{Type: &column.Type{Kind: column.Tuple}, Elems: b.Columns}
	tuples.Type.Elems = slicex.Map(b.Columns, func(v *column.Vector) *column.Type { return v.Type })
	for row := range b.Rows {
		tuples.AppendWord(column.Span(row, 1))
	}
	return tuples
}

// scalar returns the one row of a subquery, or NULL if it has none.
func (x *execution) scalar(s *selection) (*expr.Node, error) {
	rows, err := x.collect(s, slicex.UpTo(len(s.outputs)), false, 2)
	if err != nil {
		return nil, err
	}
	found := asOneColumn(rows)
	t := found.Type
	if distinct := slices.Compact(slices.Sorted(slices.Values(s.names))); len(s.names) > 1 && len(distinct) == len(s.names) {
		t.Names = s.names
	}
	mayBeNull := !slices.Contains([]column.Kind{column.Array, column.Map, column.Tuple, column.AggregateFunction}, t.Kind)
	switch {
	case rows.Rows > 1:
		return nil, fault.New(fault.ScalarSubquery, "a subquery that stands for a value gave more than one row; aggregate it, add LIMIT 1, or use IN")
	case rows.Rows == 0 && t.Kind == column.Tuple:
		return expr.Bind(&sql.Literal{}, nil)
	case rows.Rows == 0 && !mayBeNull:
		return nil, fault.New(fault.ScalarSubquery, "a subquery that stands for a value gave no row, and %s cannot be NULL; aggregate it", t)
	}
	v := column.NewVector(t.WithNullable(t.Nullable || mayBeNull && (!t.LowCardinality || rows.Rows == 0)))
	v.AppendRange(found, 0, rows.Rows)
	if rows.Rows == 0 {
		v.AppendDefault()
	}
	return expr.Constant(v), x.Memory.NewHolding().Set(v.Size())
}

// anyRow implements EXISTS: it returns 1 if a subquery has a row, and otherwise 0.
func (x *execution) anyRow(s *selection) (*expr.Node, error) {
	rows, err := x.collect(s, nil, false, 1)
	if err != nil {
		return nil, err
	}
	return wordConstant(column.Of(column.UInt8), uint64(rows.Rows)), nil
}
