package mergetree

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/widen"
)

// conform returns the part with its partition value, primary index and bounds in the
// types of def, which may have been widened since the part was written. The result
// shares the file and the partState with p, which older snapshots still use.
func (p *dataPart) conform(def *definition) *dataPart {
	conformed := *p
	conformed.partition = widenBlock(p.partition, func(i int) *column.Type { return def.Partition[i].Type })
	conformed.primary = widenBlock(p.primary, func(i int) *column.Type { return def.Order[i].Type })
	conformed.bounds = widenBlock(p.bounds, func(i int) *column.Type {
		if c, ok := def.Column(p.Columns[i].Name); ok {
			return c.Type
		}
		return p.Columns[i].Type
	})
	if conformed == *p {
		return p
	}
	return &conformed
}

// widenBlock returns b with each column widened to the type that typeOf gives. It does
// not change b, and returns b itself if no column needs widening.
func widenBlock(b *column.Block, typeOf func(int) *column.Type) *column.Block {
	for i, v := range b.Columns {
		if t := typeOf(i); v.Type.Kind != column.Nothing && !v.Type.Equal(t) && widen.Keeps(v.Type, t) {
			b = &column.Block{Rows: b.Rows, Columns: slices.Clone(b.Columns)}
			b.Columns[i] = widen.To(t, v)
		}
	}
	return b
}

// redefine gives a new definition to a table that is not yet published, and conforms
// its parts. Widening keeps the order of values, so the partitions stay sorted.
func (t *Table) redefine(def *definition) {
	t.def = def
	for i, pt := range t.partitions {
		conformed := &partition{parts: make([]*dataPart, len(pt.parts))}
		for j, p := range pt.parts {
			conformed.parts[j] = p.conform(def)
		}
		t.partitions[i] = conformed
	}
}

// hasTypesOf reports whether the part stores every column that nodes read, in the type
// that def gives it.
func (p *dataPart) hasTypesOf(def *definition, nodes []*expr.Node) bool {
	return !slices.ContainsFunc(expr.Inputs(nodes...), func(col int) bool {
		at := p.Column(def.Stored[col].Name)
		return at < 0 || !p.Columns[at].Type.Equal(def.Stored[col].Type)
	})
}
