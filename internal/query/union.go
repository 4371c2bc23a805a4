package query

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// union is UNION ALL as a relation. Its fields are named by position, since names may repeat.
type union struct {
	x       *execution
	members []*selection
	columns []column.Field
}

// bindUnion returns a selection of all columns of a union. The first member names the columns, and
// its WITH clause applies to the other members too.
func (x *execution) bindUnion(selects []*sql.Select, e environment) (*selection, error) {
	u := &union{x: x}
	for i, q := range selects {
		own, err := e, error(nil)
		if own.settings, err = e.settings.with(q.Settings); err != nil {
			return nil, err
		}
		member, err := x.bindSelect(q, own)
		if err != nil {
			return nil, err
		}
		u.members = append(u.members, member)
		if i == 0 {
			e = e.with(leading(q))
		}
	}
	if err := u.findTypes(); err != nil {
		return nil, err
	}
	return &selection{
		x: x, source: u, layout: &layout{fields: u.columns},
		names: u.members[0].names, outputs: inputs(u.columns, slicex.UpTo(len(u.columns))),
	}, nil
}

// leading returns the SELECT that was written first in q. The parser wraps that SELECT in another
// if UNION DISTINCT follows it.
func leading(q *sql.Select) *sql.Select {
	for q.Distinct && len(q.With)+len(q.Tables) == 0 && q.From != nil && q.From.Query != nil && len(q.From.Query.Selects) > 1 {
		q = q.From.Query.Selects[0]
	}
	return q
}

func (u *union) findTypes() error {
	names := u.members[0].names
	for i, member := range u.members {
		if len(member.names) != len(names) {
			return fault.New(fault.UnionMismatch,
				"SELECT %d of the UNION has %d columns and the first has %d; give them the same number", i+1, len(member.names), len(names))
		}
	}
	for at, name := range names {
		types := slicex.Map(u.members, func(member *selection) *column.Type { return member.outputs[at].Type })
		common, err := unionType(types)
		if err != nil {
			return fmt.Errorf("column %q of the UNION: %w", name, err)
		}
		u.columns = append(u.columns, column.Field{Name: strconv.Itoa(at), Type: common})
	}
	return nil
}

// unionType returns the type of a union's column, given its type in each member. The result is
// LowCardinality if every member's type is, and the common type allows it.
func unionType(types []*column.Type) (*column.Type, error) {
	if !slices.ContainsFunc(types, func(t *column.Type) bool { return !t.Equal(types[0]) }) {
		return types[0], nil
	}
	common, err := expr.CommonType(types...)
	if err != nil || common.Kind == column.DateTime64 || slices.ContainsFunc(types, func(t *column.Type) bool { return !t.LowCardinality }) {
		return common, err
	}
	wrapped := *common
	wrapped.LowCardinality = true
	return &wrapped, nil
}

func (u *union) fields() []column.Field { return u.columns }

func (u *union) plan(r request) (flow.Stream, error) {
	var streams []flow.Stream
	for _, member := range u.members {
		converted := make([]*expr.Node, len(u.columns))
		for at, field := range u.columns {
			var err error
			own := expr.Input(at, column.Field{Name: field.Name, Type: member.outputs[at].Type})
			if converted[at], err = expr.Assign(own, field.Type); err != nil {
				return flow.Stream{}, err
			}
		}
		rows, err := member.plan(request{columns: r.columns, where: restate(r.where, converted), limits: r.limits})
		if err != nil {
			return rows, err
		}
		wanted := slicex.Pick(converted, r.columns)
		streams = append(streams, u.x.Project(flow.Spread(rows, r.columns, len(u.columns)), wanted))
	}
	return flow.Concat(streams), nil
}
