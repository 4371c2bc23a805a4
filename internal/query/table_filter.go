package query

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// tableFilters holds the setting additional_table_filters, which carries Grafana's ad hoc filters.
// The slice is copied before a change.
type tableFilters []tableFilter

// tableFilter is a condition that is added to every SELECT that reads one table.
type tableFilter struct {
	// table is a table's name, a name with its database, or an alias.
	table string
	// condition is parsed at each use, so that a bad filter for a table that is not read causes no
	// error.
	condition string
	// binding is set while the subqueries of this condition are bound, to detect a filter that
	// reads its own table.
	binding bool
}

func (f tableFilters) String() string {
	pairs := slicex.Map(f, func(filter tableFilter) string {
		return sql.QuoteString(filter.table) + ":" + sql.QuoteString(filter.condition)
	})
	return "{" + strings.Join(pairs, ",") + "}"
}

func (f *tableFilters) parse(value string) error {
	errShape := errors.New("use a map of strings, such as {'events': 'site = 1'}")
	parsed, err := sql.ParseExpr(value)
	call, ok := parsed.(*sql.Call)
	if err != nil || !ok || call.Name != "map" || len(call.Args)%2 != 0 {
		return errShape
	}
	var filters tableFilters
	for pair := range slices.Chunk(call.Args, 2) {
		table, isTable := stringOf(pair[0])
		condition, isCondition := stringOf(pair[1])
		if !isTable || !isCondition {
			return errShape
		}
		filters = append(filters, tableFilter{table: table, condition: condition})
	}
	*f = filters
	return nil
}

func stringOf(e sql.Expr) (s string, ok bool) {
	if literal, isLiteral := e.(*sql.Literal); isLiteral {
		s, ok = literal.Value.(string)
	}
	return s, ok
}

// filterFor returns the position of the first filter for the table that a SELECT reads, or -1. A
// subquery in FROM has no filter, though the tables inside it may.
func (e environment) filterFor(from *sql.From) int {
	if from == nil || from.Query != nil || e.named(from.Table) != nil {
		return -1
	}
	database, name := cmp.Or(from.Table.Database, e.database), from.Table.Name
	return slices.IndexFunc(e.filters, func(f tableFilter) bool {
		return f.table != "" && (f.table == from.Alias || f.table == database+"."+name || f.table == name && database == e.database)
	})
}

// tableFilter adds the table's filter to WHERE. Like WHERE, the filter then narrows the scan and
// sees folded rows.
func (b *binder) tableFilter() error {
	e := b.scope.environment
	at := e.filterFor(b.from.From)
	if at < 0 {
		return nil
	} else if e.filters[at].binding {
		return fault.New(fault.BadArguments, "it reads the table that it filters; put that condition in WHERE")
	}
	within := environment{settings: e.settings}
	within.filters = slices.Clone(e.filters)
	within.filters[at].binding = true
	var condition *expr.Node
	parsed, err := sql.ParseExpr(e.filters[at].condition)
	b.filter = parsed
	if err == nil {
		condition, err = b.scope.x.newScope(b.scope.source, within).bindFilter(parsed)
	}
	if err != nil {
		return fmt.Errorf("additional_table_filters for %q: %w", e.filters[at].table, err)
	}
	b.to.where, err = allOf(condition, b.to.where)
	return err
}

// bindFilter binds a condition in a scope of its own, which the SELECT's aliases do not reach.
func (s *scope) bindFilter(parsed sql.Expr) (*expr.Node, error) {
	s.x.subqueries.findSets([]sql.Expr{parsed})
	n, err := s.bind(parsed)
	if err != nil {
		return nil, err
	} else if len(s.joins) > 0 || s.usedSampleFactor {
		return nil, unsupported("arrayJoin or "+sampleFactor+" in a filter", "put that condition in WHERE")
	}
	return n, cmp.Or(s.grouping.forbidCalls("a filter", n), expr.Condition(n))
}
