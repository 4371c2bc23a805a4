package schema

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// Deadlines computes when rows expire. It reuses its buffers, and is not safe for concurrent use.
type Deadlines struct {
	// rules has a program for each rule, so that a rule that fails for a row leaves
	// the others in force.
	rules     []*expr.Program
	deadlines []int64
	applies   []bool
	rows      []uint32
}

// AddRule adds a rule, given as its [ExpiryRule.Nodes]. The nodes may have been
// rewritten to read a block of only some of the stored columns.
func (d *Deadlines) AddRule(nodes []*expr.Node) { d.rules = append(d.rules, expr.NewProgram(nodes...)) }

// Of returns when each row expires, in Unix seconds. The result is valid until the next call.
func (d *Deadlines) Of(b *column.Block) []int64 {
	d.deadlines = slicex.Resize(d.deadlines, b.Rows)
	for row := range d.deadlines {
		d.deadlines[row] = Never
	}
	for _, rule := range d.rules {
		values, failures := rule.RunAll(b)
		d.markApplicable(values, failures)
		times := values.Columns[0]
		for row, deadline := range times.Ints()[:b.Rows] {
			if d.applies[row] && deadline != 0 && !times.IsNull(row) {
				d.deadlines[row] = min(d.deadlines[row], deadline)
			}
		}
	}
	return d.deadlines
}

// markApplicable sets d.applies for each row that meets the rule's condition, and for
// which the rule did not fail.
func (d *Deadlines) markApplicable(values *column.Block, failures []expr.Failure) {
	d.applies = slicex.Resize(d.applies, values.Rows)
	conditional := len(values.Columns) > 1
	for row := range d.applies {
		d.applies[row] = !conditional
	}
	if conditional {
		d.rows = expr.TrueRows(d.rows[:0], values.Columns[1])
		for _, row := range d.rows {
			d.applies[row] = true
		}
	}
	for _, f := range failures {
		d.applies[f.Row] = false
	}
}

// Inputs returns the stored columns that the rules read.
func (e *Expiry) Inputs() []int {
	var nodes []*expr.Node
	for _, rule := range e.Rules {
		nodes = append(nodes, rule.Nodes()...)
	}
	return expr.Inputs(nodes...)
}
