package sql

import "fmt"

// FormatQuery is like [Format] for a query, without its [Output].
func FormatQuery(q *Query) string {
	var w writer
	w.query(q)
	return string(w.text)
}

func (w *writer) query(q *Query) { writeAll(w, q.Selects, " UNION ALL ", w.selectQuery) }

func (w *writer) innerQuery(q *Query) {
	w.write("(")
	w.query(q)
	w.write(")")
}

func (w *writer) selectQuery(s *Select) {
	w.with(s)
	w.write("SELECT ")
	w.flag("DISTINCT ", s.Distinct)
	w.list("", s.Columns, "")
	if s.From != nil {
		w.from(s.From)
	}
	for _, join := range s.ArrayJoins {
		w.flag(" LEFT", join.Left)
		w.list(" ARRAY JOIN ", join.Arrays, "")
	}
	w.clause(" PREWHERE ", s.Prewhere)
	w.clause(" WHERE ", s.Where)
	w.flag(" GROUP BY ALL", s.GroupByAll)
	if len(s.GroupBy) > 0 {
		w.list(" GROUP BY ", s.GroupBy, "")
	}
	w.flag(" WITH "+string(s.Subtotals), s.Subtotals != "")
	w.clause(" HAVING ", s.Having)
	w.flag(" ORDER BY ", len(s.OrderBy) > 0)
	writeAll(w, s.OrderBy, ", ", w.order)
	if by := s.LimitBy; by != nil {
		w.limit(by.Limit, by.Offset)
		w.list(" BY ", by.By, "")
	}
	w.limit(s.Limit, s.Offset)
	w.flag(" WITH TIES", s.WithTies)
	w.flag(" SETTINGS ", len(s.Settings) > 0)
	writeAll(w, s.Settings, ", ", w.setting)
}

func (w *writer) setting(s Setting) { w.clause(QuoteName(s.Name)+" = ", s.Value) }

// flag writes keywords if set is true.
func (w *writer) flag(keywords string, set bool) {
	if set {
		w.write(keywords)
	}
}

// clause writes keywords and then e, or nothing if e is nil.
func (w *writer) clause(keywords string, e Expr) { w.clauseAt(keywords, e, aliasLevel) }

func (w *writer) clauseAt(keywords string, e Expr, level precedence) {
	if e != nil {
		w.write(keywords)
		w.expr(e, level)
	}
}

func (w *writer) with(s *Select) {
	separator := "WITH "
	for _, alias := range s.With {
		w.clause(separator, alias)
		separator = ", "
	}
	for _, table := range s.Tables {
		w.write(separator, QuoteName(table.Name), " AS ")
		w.innerQuery(table.Query)
		separator = ", "
	}
	w.flag(" ", len(s.With)+len(s.Tables) > 0)
}

func (w *writer) from(from *From) {
	w.write(" FROM ")
	switch {
	case from.Query != nil:
		w.innerQuery(from.Query)
	case from.Function != nil:
		w.list(QuoteName(from.Function.Name)+"(", from.Function.Args, ")")
	default:
		w.write(from.Table.Quoted())
	}
	w.flag(" AS "+QuoteName(from.Alias), from.Alias != "")
	w.flag(" FINAL", from.Final)
	if s := from.Sample; s != nil {
		w.text = fmt.Appendf(w.text, " SAMPLE %d/%d OFFSET %d/%d",
			s.Size.Numerator, s.Size.Denominator, s.Offset.Numerator, s.Offset.Denominator)
	}
}

func (w *writer) order(order Order) {
	w.expr(order.Expr, aliasLevel)
	w.flag(" DESC", order.Descending)
	w.flag(" NULLS FIRST", order.NullsFirst)
	if fill := order.Fill; fill != nil {
		w.write(" WITH FILL")
		w.clause(" FROM ", fill.From)
		w.clause(" TO ", fill.To)
		w.clause(" STEP ", fill.Step)
	}
}

func (w *writer) limit(limit, offset Expr) {
	w.clause(" LIMIT ", limit)
	w.clause(" OFFSET ", offset)
}
