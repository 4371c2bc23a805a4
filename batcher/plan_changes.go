package batcher

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

const (
	upsertFormat   = "upsert"
	debeziumFormat = "debezium"
	signName       = "_sign"
)

// statePlan is the first of the two steps of a pipeline with a state table. It makes each change
// a row of that table. The second step maps those rows, and the stored ones that they replace,
// to every table. So a cancel always matches what it cancels.
type statePlan struct {
	target    *target      // From the fields; it takes no deletions.
	keys      []*expr.Node // The table's sorting key, from the fields.
	keyFields []int
	fields    []decode.Field // Of the second step: the table's stored columns.
	inputs    []input        // Likewise.
	carried   []int          // For each of those that is metadata, its place among the first step's inputs.
}

// chooseState checks the options of changes, and returns the state table's mapping, if any.
func (p *planner) chooseState(c Changes, mappings []*mapping) *mapping {
	collapsing := slices.DeleteFunc(slices.Clone(mappings), func(m *mapping) bool { return m.table.Rule.Engine != aggregation.Collapsing })
	at := slices.IndexFunc(collapsing, func(m *mapping) bool { return m.table.Name == c.State })
	for _, f := range p.fields {
		if f.Scale != "" && c.Format != debeziumFormat {
			p.fail(errors.New("scale applies only with changes: {format: debezium}; remove it"), "fields", f.Name, "scale")
		}
	}
	switch p.changeFormat = c.Format; {
	case c == Changes{}:
	case c.Format != upsertFormat && c.Format != debeziumFormat:
		p.fail(fmt.Errorf("there is no format of changes %q; use upsert or debezium", c.Format), "changes", "format")
	case at >= 0 && slices.ContainsFunc(collapsing[at+1:], func(m *mapping) bool { return m.table.Name == c.State }):
		p.fail(fmt.Errorf("table %s is filled twice, but a state table holds one row for each key; list it once", c.State), "into")
	case at >= 0:
		return collapsing[at]
	case c.State != "":
		p.fail(fmt.Errorf("%q is not a CollapsingMergeTree table of this pipeline; list one under into, with ORDER BY the columns that identify a row", c.State), "changes", "state")
	case c.Format == upsertFormat && len(collapsing) == 1:
		return collapsing[0]
	case c.Format == upsertFormat || c.DeleteWhen != "":
		p.fail(errors.New(`the old rows must come from somewhere; add "state", naming a CollapsingMergeTree table of this pipeline`), "changes")
	default:
		p.warn(errors.New(`without "state", old rows come from Debezium's before-images: that needs REPLICA IDENTITY FULL, `+
			"and a change that the connector sends twice counts twice"), "changes")
	}
	return nil
}

// defaultSign gives a collapsing table's sign column _sign, unless select says otherwise.
func (m *mapping) defaultSign() {
	if rule := m.table.Rule; rule.Engine.Collapses() {
		if name := m.table.Stored[rule.Sign].Name; m.selected[name] == nil {
			m.selected[name] = sql.NewIdent(signName)
		}
	}
}

// bindChanges binds the state table to the fields, and the other tables to the state table.
func (p *planner) bindChanges(deleteWhen sql.Expr, state *mapping, mappings []*mapping) {
	s := &statePlan{target: state.bind()}
	p.state = s
	if len(p.errs) > 0 || !state.checkState(s.target) {
		return
	}
	if err := state.leaveOutDeletions(s.target, deleteWhen); err != nil {
		p.fail(err, "changes", "delete_when")
	}
	for _, key := range state.table.Order {
		key, err := compose(key, s.target.columns)
		s.keys = append(s.keys, key)
		if err != nil {
			p.fail(err, state.at("table")...)
			return
		}
	}
	s.keyFields = p.requiredFields(s.keys...)
	second := state.scopeOfRows()
	for _, m := range mappings {
		m.planner = second
		if m == state {
			p.targets = append(p.targets, second.identity(s.target))
		} else if t := m.bind(); t != nil {
			m.checkCancels(t)
			p.targets = append(p.targets, t)
		}
	}
	p.errs, p.warnings = append(p.errs, second.errs...), append(p.warnings, second.warnings...)
	s.fields, s.inputs = second.fields, second.inputs
	for _, in := range s.inputs {
		if in.about != nil {
			s.carried = append(s.carried, p.inputIndex(in))
		}
	}
}

// compose restates an expression over a table's stored columns as one over what fills them.
func compose(n *expr.Node, columns []*expr.Node) (*expr.Node, error) {
	return expr.Replace(n, func(n *expr.Node) *expr.Node {
		if n.Column < 0 {
			return nil
		}
		return columns[n.Column]
	})
}

// requiredFields returns the fields that some expressions read.
func (p *plan) requiredFields(nodes ...*expr.Node) (fields []int) {
	for _, i := range expr.Inputs(nodes...) {
		if in := p.inputs[i]; in.isField() && !slices.Contains(fields, in.field) {
			fields = append(fields, in.field)
		}
	}
	return fields
}

func (p *plan) readsSign(nodes ...*expr.Node) bool {
	return slices.ContainsFunc(expr.Inputs(slices.DeleteFunc(slices.Clone(nodes), func(n *expr.Node) bool { return n == nil })...),
		func(i int) bool { return p.inputs[i].sign })
}

// checkState reports whether a cancel can be made from a row of t by changing only its sign.
func (m *mapping) checkState(t *target) bool {
	before, sign := len(m.errs), t.table.Rule.Sign
	if len(t.table.Order) == 0 || slices.Contains(expr.Inputs(slices.Concat(t.table.Order, t.table.Partition)...), sign) {
		m.fail(fmt.Errorf("the sorting key of state table %s must identify a row, and no key may use its sign; ORDER BY the row's ID", t.table.Name), m.at("table")...)
	}
	if m.readsSign(t.where) {
		m.fail(errors.New("a state table keeps both states and cancels; remove _sign from its where"), m.at("where")...)
	}
	for i, c := range t.table.Stored {
		switch {
		case i == sign && m.source(c.Name) != signName:
			m.fail(errors.New("the sign of a state table is always _sign; remove this line, and say when a row is deleted in changes.delete_when"), m.at("select", c.Name)...)
		case i != sign && m.readsSign(t.columns[i]):
			m.fail(fmt.Errorf("a cancel repeats its state's values, so column %s cannot use _sign; multiply in the tables that sum", c.Name), m.at("select", c.Name)...)
		case c.Type.Kind == column.AggregateFunction:
			m.fail(fmt.Errorf("state table %s cannot hold aggregate states; store the plain value in column %s", t.table.Name, c.Name), m.at("table")...)
		}
	}
	return len(m.errs) == before
}

// leaveOutDeletions narrows t's filter to the rows that are new states.
func (m *mapping) leaveOutDeletions(t *target, deleteWhen sql.Expr) (err error) {
	condition := sql.Expr(sql.NewCall("greater", sql.NewIdent(signName), &sql.Literal{Value: uint64(0)}))
	if deleteWhen != nil {
		condition = sql.NewCall("and", condition, sql.NewCall("not", sql.NewCall("ifNull", deleteWhen, &sql.Literal{Value: uint64(0)})))
	}
	if m.where != nil {
		condition = sql.NewCall("and", condition, m.where)
	}
	t.where, err = expr.Bind(condition, m)
	return err
}

// scopeOfRows returns a planner whose fields are the state table's columns. A column also goes
// by the field or expression that fills it, if it holds that value exactly.
func (m *mapping) scopeOfRows() *planner {
	second := &planner{plan: plan{changeFormat: m.changeFormat}, conflicts: map[string]error{}, stored: map[string]int{}}
	for _, f := range m.fields {
		if m.inferring && f.Unused {
			continue // It is only the name of a column.
		}
		second.conflicts[f.Name] = fault.New(fault.UnknownIdentifier,
			"a cancel is made from state table %s, which does not keep field %q as it is; give that table a column %s %s",
			m.table.Name, f.Name, sql.QuoteName(f.Name), f.Type)
	}
	for i, c := range m.table.Stored {
		second.fields = append(second.fields, decode.Field{Name: c.Name, Type: c.Type})
		e := m.selected[c.Name]
		if e == nil {
			e = sql.NewIdent(c.Name)
		}
		if name := m.source(c.Name); metadataNamed(name) != nil || name == signName {
			continue // Those are always the message's own.
		}
		if node, err := expr.Bind(e, m); err == nil && holdsExactly(c.Type, node.Type) && node.Const == nil {
			second.stored[sql.Format(e)] = i
			delete(second.conflicts, m.source(c.Name))
		}
	}
	return second
}

// holdsExactly reports whether a column that accepts a value of some type gives the same one back.
func holdsExactly(stored, value *column.Type) bool {
	both := wider(stored, value)
	return (stored.Nullable || !value.Nullable) && (stored.IsInteger() && value.IsInteger() || both != nil && both.Plain().Equal(stored.Plain()))
}

// identity returns the second step's target for the state table itself.
func (p *planner) identity(state *target) *target {
	t := &target{table: state.table, fed: state.fed}
	for i := range t.table.Stored {
		t.columns = append(t.columns, p.readField(i))
	}
	return t
}

// checkCancels refuses a table that would take a cancel as one more event, or could not take it.
func (m *mapping) checkCancels(t *target) {
	rule, filtered := t.table.Rule, m.readsSign(t.where)
	if !filtered && !m.readsSign(t.columns...) {
		m.fail(fmt.Errorf("table %s would take each cancel as one more row; multiply its sums by _sign, store _sign, or add where: _sign = 1", t.table.Name), m.at("table")...)
		return
	}
	if t.where != nil && !expr.Deterministic(t.where) {
		m.fail(errors.New("the condition is random, so a cancel would not follow its state; compute it in the state table"), m.at("where")...)
	}
	for i, c := range t.table.Stored {
		switch summed := rule.Engine.Sums() && slices.Contains(rule.Summed, i); {
		case !expr.Deterministic(t.columns[i]):
			m.fail(fmt.Errorf("column %s is random, so a cancel would not match its state; compute it in the state table", c.Name), m.at("select", c.Name)...)
		case filtered || !summed:
		case !m.readsSign(t.columns[i]):
			m.warn(fmt.Errorf("column %s of table %s does not use _sign, so a cancel adds to it; multiply it by _sign", c.Name, t.table.Name), m.at("select", c.Name)...)
		case aggregate.InputType(c.Type).Layout() == column.Unsigned && m.canBeNegative(c.Name):
			m.fail(fmt.Errorf("a cancel makes column %s negative, which %s cannot hold; declare it as Int64", c.Name, c.Type), m.at("select", c.Name)...)
		}
	}
}

func (m *mapping) canBeNegative(name string) bool {
	if m.selected[name] == nil {
		return false
	}
	node, err := expr.Bind(m.selected[name], m)
	return err == nil && node.Type.Layout() != column.Unsigned
}
