package batcher

import "slices"

// telltaleRows is how many rows must all lack a field before its name is doubted. Fewer would
// doubt fields that are only optional; more would miss a small trial.
const telltaleRows = 100

// countDefaults adds up the values that a worker's rows lacked. A misspelt field is no error and
// only gives zeros, so it warns once of those that the first rows all lack. It needs the lock.
func (b *Batcher) countDefaults(w *worker) {
	before := b.decoded
	b.decoded += w.decoded
	for field, n := range w.defaulted {
		b.defaulted[field] += n
	}
	if before >= telltaleRows || b.decoded < telltaleRows {
		return
	}
	for field, n := range b.defaulted {
		if n >= b.decoded && !b.plan.mayLack(field) {
			b.config.Logger.Warn("a field is missing or null in every row so far; check its name, or give it a path or a default",
				"field", b.plan.fields[field].Name, "rows", b.decoded)
		}
	}
}

// mayLack reports whether the configuration says what becomes of a row without the field.
func (p *plan) mayLack(field int) bool {
	f := p.fields[field]
	return f.Type.Nullable || f.Default != "" ||
		slices.ContainsFunc(p.inputs, func(in input) bool { return in.missing && in.field == field })
}
