package query

import (
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// maxJoins bounds the array joins of one SELECT. Each multiplies the rows, so real queries have
// only a few.
const maxJoins = 64

// join is an ARRAY JOIN clause or a call of arrayJoin. It turns each item of an array into a row,
// which this package calls unfolding the array.
type join struct {
	flow.Join
	isClause bool
}

// add makes j unfold one more array, and returns the new column that holds its items.
func (j *join) add(l *layout, name string, array *expr.Node) (*expr.Node, error) {
	var item *column.Type
	switch t := array.Type; t.Kind {
	case column.Array:
		item = t.Elems[0]
	case column.Map:
		item = &column.Type{Kind: column.Tuple, Elems: t.Elems, Names: []string{"keys", "values"}}
	default:
		return nil, fault.New(fault.TypeMismatch, "only an array or a map can be unfolded into rows, and %s is %s", name, t)
	}
	n := l.add(name, item, array)
	j.Arrays, j.Items = append(j.Arrays, array), append(j.Items, n)
	return n, nil
}

func (s *scope) addJoin(j *join) error {
	s.joins = append(s.joins, j)
	if len(s.joins) > maxJoins {
		return fault.New(fault.LimitExceeded, "a SELECT may have at most %d ARRAY JOIN clauses and arrayJoin calls; unfold arrays side by side", maxJoins)
	}
	return nil
}

// bindArrayJoinCall binds arrayJoin(x). All calls with the same argument share one join.
func (s *scope) bindArrayJoinCall(e *sql.Call) (*expr.Node, error) {
	if len(e.Args) != 1 || len(e.Params) > 0 || e.Distinct {
		return nil, fault.New(fault.ArgumentCount, "arrayJoin takes one array or map")
	}
	array, err := s.bind(e.Args[0])
	if err != nil {
		return nil, err
	}
	for _, j := range s.joins {
		if !j.isClause && j.Arrays[0].Key() == array.Key() {
			return j.Items[0], nil
		}
	}
	j := &join{}
	item, err := j.add(s.layout, sql.Format(e), array)
	if err != nil {
		return nil, err
	}
	return item, s.addJoin(j)
}

// joinedName is what a name stands for after an ARRAY JOIN: the column of an array's items.
type joinedName struct {
	item *expr.Node
	// inPlace is set if the array was joined without AS. Its items then replace the array in * too.
	inPlace bool
}

// bindArrayJoin binds one ARRAY JOIN clause. The names that it gives are visible only after the
// clause.
func (s *scope) bindArrayJoin(clause sql.ArrayJoin) error {
	j, names := &join{Join: flow.Join{Left: clause.Left}, isClause: true}, map[string]joinedName{}
	for _, e := range clause.Arrays {
		if err := s.bindJoined(j, e, names); err != nil {
			return err
		}
	}
	for name, joined := range names {
		s.joined[name] = joined
	}
	for _, array := range j.Arrays {
		if err := s.grouping.forbidCalls("ARRAY JOIN", array); err != nil {
			return err
		}
	}
	return s.addJoin(j)
}

// bindJoined binds one array of an ARRAY JOIN clause into j, and adds the name of its items to
// names.
func (s *scope) bindJoined(j *join, e sql.Expr, names map[string]joinedName) error {
	var name, source string
	alias, renamed := e.(*sql.Alias)
	if renamed {
		name, e = alias.Name, alias.Expr
	}
	if ident, ok := e.(*sql.Ident); ok {
		ident = s.followAliases(ident)
		e, source = ident, s.source.unqualified(ident.Parts)
	} else if !renamed {
		return fault.New(fault.BadArguments, "%s in ARRAY JOIN needs a name; add one with AS", sql.Format(e))
	}
	if !renamed {
		name = source
	}
	if _, repeated := names[name]; repeated {
		return fault.New(fault.AmbiguousAlias, "ARRAY JOIN names %q twice; rename one with AS", name)
	}
	if fields := s.source.nested(source); len(fields) > 0 && s.aliases[source] == nil {
		return s.bindNested(j, source, name, fields, names)
	}
	array, err := s.bindArray(e, source)
	if err != nil {
		return err
	}
	item, err := j.add(s.layout, name, array)
	names[name] = joinedName{item: item, inPlace: !renamed}
	return err
}

// followAliases returns the column that a name stands for through a chain of plain aliases. If the
// chain ends in any other expression, it returns the name as written. An ARRAY JOIN of such an
// alias unfolds the column.
func (s *scope) followAliases(written *sql.Ident) *sql.Ident {
	ident := written
	for range maxAliasDepth {
		definition := s.aliases[ident.Name()]
		if definition == nil || s.environment.preferColumns && s.source.has(ident.Name()) {
			return ident
		}
		next, ok := definition.(*sql.Ident)
		if !ok {
			break
		}
		ident = next
	}
	return written
}

// bindArray binds an array of an ARRAY JOIN clause. Here an alias hides a column of the same name
// only if the alias can be unfolded, so `SELECT x + 1 AS x ... ARRAY JOIN x` unfolds the column.
func (s *scope) bindArray(e sql.Expr, name string) (*expr.Node, error) {
	n, err := s.bind(e)
	unfolds := err == nil && (n.Type.Kind == column.Array || n.Type.Kind == column.Map) && s.grouping.callIn(n) == nil
	if !unfolds && s.source.has(name) {
		return s.column(name)
	}
	return n, err
}

// bindNested unfolds every field of a Nested column. The name itself then stands for a tuple of the
// fields' items.
func (s *scope) bindNested(j *join, source, name string, fields []string, names map[string]joinedName) error {
	tuple, items := &column.Type{Kind: column.Tuple, Names: fields}, []*expr.Node{}
	for _, field := range fields {
		array, err := s.column(source + "." + field)
		if err != nil {
			return err
		}
		item, err := j.add(s.layout, name+"."+field, array)
		if err != nil {
			return err
		}
		names[name+"."+field] = joinedName{item: item, inPlace: name == source}
		tuple.Elems, items = append(tuple.Elems, item.Type), append(items, item)
	}
	whole, err := expr.Call("tuple", items...)
	if err == nil {
		whole, err = expr.Assign(whole, tuple)
	}
	names[name] = joinedName{item: whole}
	return err
}

// nested returns the field names of the Nested column called name, or nil if there is no such
// column.
func (c *columns) nested(name string) (fields []string) {
	for _, f := range c.fields {
		if field, ok := strings.CutPrefix(f.Name, name+"."); ok && f.Type.Kind == column.Array && !c.has(name) {
			fields = append(fields, field)
		}
	}
	return fields
}

// splitJoins divides joins into those that must run before nodes are computed and those that can
// run afterwards. An ARRAY JOIN clause always runs before.
func splitJoins(joins []*join, l *layout, nodes ...*expr.Node) (before, after []*join) {
	used := l.origins(nodes...)
	for _, j := range joins {
		if j.isClause {
			used = append(used, l.origins(j.Items...)...)
		}
	}
	for _, j := range joins {
		if slices.Contains(used, j.Items[0].Column) {
			before = append(before, j)
		} else {
			after = append(after, j)
		}
	}
	return before, after
}

// stage returns the stage that runs the join. It unfolds only the arrays whose items are used
// later. If none is used, it unfolds the first, which still decides the number of rows.
func (j *join) stage(r flow.Resources) stage {
	return func(keep []int) ([]int, transform) {
		needed := flow.Join{Left: j.Left}
		keep = slices.Clone(keep)
		for i, item := range j.Items {
			if at := slices.Index(keep, item.Column); at >= 0 {
				keep = slices.Delete(keep, at, at+1)
				needed.Arrays, needed.Items = append(needed.Arrays, j.Arrays[i]), append(needed.Items, item)
			}
		}
		if len(needed.Items) == 0 {
			needed.Arrays, needed.Items = j.Arrays[:1], j.Items[:1]
		}
		return withInputs(keep, needed.Arrays...), func(rows flow.Stream) flow.Stream { return r.ArrayJoin(rows, needed, keep) }
	}
}
