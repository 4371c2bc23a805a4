package query

import (
	"cmp"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// A relation is anything that can follow FROM.
type relation interface {
	fields() []column.Field
	// plan returns a stream of the requested columns. It is called once.
	plan(request) (flow.Stream, error)
}

// request is what a SELECT asks of the relation that it reads.
type request struct {
	// columns lists the wanted columns, as positions in the relation's fields.
	columns []int

	// where, grouping and limits say what will be done with the rows, which may let the relation
	// read fewer. The relation may leave out rows that fail where, which may be nil.
	where    *expr.Node
	grouping *grouping
	// limits lets the relation leave out the rows that they do not keep. None of them has an
	// offset.
	limits []limit
}

// bindFrom returns the relation that a SELECT reads.
func (x *execution) bindFrom(from *sql.From, e environment) (relation, error) {
	if from == nil {
		return x.bindTable(sql.TableName{Database: systemDatabase, Name: "one"}, e.settings)
	}
	query := from.Query
	x.subqueries.noteName(from.Table.Name)
	if named := e.named(from.Table); named != nil {
		query, e.tables = named.Query, e.tables.visibleTo(named)
	}
	switch {
	case from.Final && (query != nil || from.Function != nil):
		return nil, fault.New(fault.BadArguments, "FINAL applies only to tables; put it after the table's name")
	case query != nil:
		inner, err := x.bindSubquery(query, e)
		if err != nil {
			return nil, err
		}
		return inner, inner.checkNames()
	case from.Function != nil:
		return x.bindTableFunction(from.Function, e)
	default:
		e.final = e.final || from.Final
		return x.bindRows(from.Table, e.settings)
	}
}

func (x *execution) bindSubquery(query *sql.Query, e environment) (_ *selection, err error) {
	// The limit and offset settings apply only to the outermost SELECT.
	e.limit, e.offset = 0, 0
	if e.settings, err = e.forStatement(query); err != nil {
		return nil, err
	}
	return x.bindWithin(query, e)
}

// checkNames refuses a subquery in FROM whose columns cannot be told apart.
func (s *selection) checkNames() error {
	if u, ok := s.source.(*union); ok {
		return u.members[0].checkNames()
	}
	keys := map[string]string{}
	for i, name := range s.names {
		key := s.outputs[i].Key()
		keys[name] = cmp.Or(keys[name], key)
		if keys[name] != key {
			return fault.New(fault.DuplicateColumn, "the subquery has two different columns named %q; rename one with AS", name)
		}
	}
	return nil
}

// generated is a relation whose rows are made on demand.
type generated struct {
	x       *execution
	columns []column.Field
	rows    flow.Stream
}

func (g *generated) fields() []column.Field { return g.columns }

func (g *generated) plan(r request) (flow.Stream, error) {
	return g.x.counted(flow.Pick(g.rows, r.columns)), nil
}

// inputs returns an expression for each of the given columns.
func inputs(fields []column.Field, columns []int) []*expr.Node {
	return slicex.Map(columns, func(at int) *expr.Node { return expr.Input(at, fields[at]) })
}

// constants returns the scope of expressions that have no columns.
func (x *execution) constants() expr.Scope { return expr.At(parameterScope{x}, x.started) }

// wholeNumber evaluates a constant that must be a whole number, 0 or more. what names it in an
// error.
func wholeNumber(what string, e sql.Expr, s expr.Scope) (uint64, error) {
	n, err := expr.Bind(e, s)
	if err != nil {
		return 0, err
	}
	if v := n.Const; v != nil && v.Type.IsNumber() && !v.IsNull(0) {
		if whole, err := expr.Assign(n, column.Of(column.UInt64)); err == nil {
			return whole.Const.Words[0], nil
		}
	}
	return 0, fault.New(fault.BadArguments, "%s must be a constant whole number, 0 or more, and %s is not", what, sql.Format(e))
}
