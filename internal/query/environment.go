package query

import (
	"maps"
	"reflect"

	"github.com/mergesink/mergesink/internal/sql"
)

// environment is what a SELECT takes from the queries around it. It is passed by value.
type environment struct {
	settings
	tables  *namedQuery         // The latest subquery that WITH has named.
	aliases map[string]sql.Expr // The expressions that WITH has named. It is copied before a change.
	outer   *columns            // Of the SELECT that has this one in an expression, if any. They serve only errors.
}

// namedQuery is `WITH name AS (SELECT ...)`. It is bound afresh at each use.
type namedQuery struct {
	sql.CTE
	owner    *sql.Select // The SELECT whose WITH clause names it.
	previous *namedQuery
}

// with returns e after the WITH clause of a SELECT.
func (e environment) with(q *sql.Select) environment {
	if len(q.With) > 0 {
		aliases := map[string]sql.Expr{}
		maps.Copy(aliases, e.aliases)
		for _, alias := range q.With {
			aliases[alias.Name] = alias.Expr
		}
		e.aliases = aliases
	}
	for _, table := range q.Tables {
		e.tables = &namedQuery{CTE: table, owner: q, previous: e.tables}
	}
	return e
}

// without returns e less some aliases.
func (e environment) without(aliases []string) environment {
	e.aliases = maps.Clone(e.aliases)
	for _, name := range aliases {
		delete(e.aliases, name)
	}
	return e
}

// named returns the subquery that hides a table, or nil.
func (e environment) named(table sql.TableName) *namedQuery {
	for q := e.tables; q != nil && table.Database == ""; q = q.previous {
		if q.Name == table.Name {
			return q
		}
	}
	return nil
}

// visibleTo returns the named subqueries, from q backwards, that the text of one of them may read.
// Those are the ones before it and, as in ClickHouse, the ones that a SELECT nearer to its use names.
func (q *namedQuery) visibleTo(reader *namedQuery) *namedQuery {
	switch {
	case q == reader:
		return q.previous
	case q.owner == reader.owner:
		return q.previous.visibleTo(reader)
	default:
		return &namedQuery{CTE: q.CTE, owner: q.owner, previous: q.previous.visibleTo(reader)}
	}
}

// agreesWith reports whether a query that looks up only the given names means the same in both environments.
func (e environment) agreesWith(other environment, names map[string]bool) bool {
	for name := range names {
		a, b := e.named(sql.TableName{Name: name}), other.named(sql.TableName{Name: name})
		if e.aliases[name] != other.aliases[name] || (a == nil) != (b == nil) || a != nil && a.Query != b.Query {
			return false
		}
	}
	e.limit, e.offset = other.limit, other.offset // A subquery does not inherit these.
	return reflect.DeepEqual(e.settings, other.settings)
}
