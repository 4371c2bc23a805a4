package mergetree

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/widen"
)

// conform returns the part with the column names of def, and with its partition value, primary
// index and bounds in the types of def, which may have been widened since the part was written.
// The result shares the file and the partState with p, which older snapshots still use.
func (p *dataPart) conform(def *definition) *dataPart {
	if p.ids == def.ids {
		return p // The part was written under def.
	}
	conformed := *p
	columns, renamed := p.namedAs(def)
	conformed.Columns = columns
	conformed.partition = widenBlock(p.partition, func(i int) *column.Type { return def.Partition[i].Type })
	if !p.isYoung() {
		conformed.primary = widenBlock(p.primary, func(i int) *column.Type { return def.Order[i].Type })
	}
	conformed.bounds = widenBlock(p.bounds, func(i int) *column.Type {
		if c, ok := def.Column(columns[i].Name); ok {
			return c.Type
		}
		return p.Columns[i].Type
	})
	if !renamed && conformed.partition == p.partition && conformed.primary == p.primary && conformed.bounds == p.bounds {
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

// hasTypesOf reports whether the part stores every column that nodes read, in the type
// that def gives it.
func (p *dataPart) hasTypesOf(def *definition, nodes []*expr.Node) bool {
	return !slices.ContainsFunc(expr.Inputs(nodes...), func(col int) bool {
		at := p.Column(def.Stored[col].Name)
		return at < 0 || !p.Columns[at].Type.Equal(def.Stored[col].Type)
	})
}
