package batcher

import (
	"slices"

	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/suspect"
)

// telltaleRows is how many rows must all lack a field before its name is doubted. Fewer would
// doubt fields that are only optional; more would miss a small trial.
const telltaleRows = 100

// countDefaults adds up the values that a worker's rows lacked. A misspelt field is no error and
// only gives zeros, so it warns once of those that the first rows all lack. A field that places
// its rows is a suspect whenever it is missing. It needs the lock.
func (b *Batcher) countDefaults(w *worker) {
	before := b.decoded
	b.decoded += w.decoded
	for field, n := range w.defaulted {
		b.defaulted[field] += n
	}
	for _, field := range b.plan.placingFields {
		b.suspects.add(suspectKey{name: b.plan.fields[field].Name, reason: suspect.Missing}, w.defaulted[field])
	}
	if before >= telltaleRows || b.decoded < telltaleRows {
		return
	}
	for field, n := range b.defaulted {
		if n >= b.decoded && !b.plan.mayLack(field) && !slices.Contains(b.plan.placingFields, field) {
			b.config.Logger.Warn("a field is missing or null in every row so far; check its name, or give it a path or a default",
				"field", b.plan.fields[field].Name, "rows", b.decoded)
		}
	}
}

// mayLack reports whether the configuration says what becomes of a row without the field.
func (p *plan) mayLack(field int) bool {
	f := p.fields[field]
	return f.Type.Nullable || f.Default != "" || slices.Contains(p.inputs, input{field: field, missing: true})
}

// findPlacingFields lists the fields that decide a row's sorting key, partition or TTL in some
// table, and for whose absence the configuration does not provide. There is a mapping for each target.
func (p *planner) findPlacingFields(mappings []*mapping) {
	var state *mapping
	if p.state != nil {
		// The state table's mapping has been moved to the second step, so a copy of it reads the fields.
		first := *mappings[slices.IndexFunc(mappings, func(m *mapping) bool { return m.table == p.state.target.table })]
		first.planner = p
		state = &first
	}
	for i, t := range p.targets {
		columns := expr.Inputs(slices.Concat(t.table.Order, t.table.Partition)...)
		if t.table.Expiry != nil {
			columns = append(columns, t.table.Expiry.Inputs()...)
		}
		for _, c := range columns {
			if state == nil {
				p.addPlacingFields(mappings[i], t, c)
				continue
			}
			// With a state table, the targets read that table's columns, and only those read the fields.
			for _, at := range expr.Inputs(t.columns[c]) {
				if in := p.state.inputs[at]; in.isField() {
					p.addPlacingFields(state, p.state.target, in.field)
				}
			}
		}
	}
}

// addPlacingFields adds the fields that one stored column of a target is made from.
func (p *planner) addPlacingFields(m *mapping, t *target, position int) {
	c, inputs := m.column(t.table.Stored[position].Name), expr.Inputs(t.columns[position])
	for _, field := range p.requiredFields(t.columns[position]) {
		f := p.fields[field]
		columnHasDefault := slices.Contains(inputs, slices.Index(p.inputs, input{field: field, missing: true}))
		// An expression that turns a NULL into something else, such as ifNull, provides for it too.
		nullBecomesZero := !c.Type.Nullable && c.Default == nil && m.givesNull(c.Name, f.Name)
		provided := f.Default != "" || columnHasDefault || f.Type.Nullable && !nullBecomesZero
		if !provided && !slices.Contains(p.placingFields, field) {
			p.placingFields = append(p.placingFields, field)
		}
	}
}

// givesNull reports whether what the mapping selects for a column can be NULL, given that a field can.
func (m *mapping) givesNull(column, field string) bool {
	if source := m.source(column); source != "" {
		return source == field
	}
	node, err := expr.Bind(m.selected[column], m)
	return err == nil && node.Type.Nullable
}
