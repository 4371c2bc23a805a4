package schema

import (
	"slices"
	"strings"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql"
)

// keepsFirst ends the warnings about a column that is neither in a key nor folded.
const keepsFirst = ", so it keeps the value of the first row of each key: add it to ORDER BY to group by it"

func configureAggregating(t *Table, args []sql.Expr) ([]sql.Expr, error) {
	if len(args) > 0 {
		return nil, fault.New(fault.ArgumentCount, "AggregatingMergeTree takes no arguments: each column's type names its function")
	}
	for position, f := range t.Stored {
		if f.Type.Function != "" {
			t.Rule.Summed = append(t.Rule.Summed, position)
		} else if !slices.Contains(t.Rule.Keys, position) && t.Settings.looseDimensions == 0 {
			t.warn(f.Name, "is neither in a key nor aggregated"+keepsFirst)
		}
	}
	return nil, nil
}

// configureSumming chooses the summed columns and widens them. The engine may list its
// columns as one tuple, as in ClickHouse, or as separate arguments.
func configureSumming(t *Table, args []sql.Expr) ([]sql.Expr, error) {
	if len(args) == 1 {
		args = sql.Items(args[0])
	}
	listed, err := t.listedColumns(args)
	if err != nil {
		return nil, err
	}
	t.Rule.Summed = aggregation.Summable(t.Stored, t.Rule.Keys, listed)
	for position, f := range t.Stored {
		switch {
		case slices.Contains(t.Rule.Summed, position) && f.Type.Kind == column.Bool && f.Type.Function == "":
			t.warn(f.Name, "is a Bool that is summed, so it becomes a UInt64 that counts true values: add it to ORDER BY to group by it")
			t.widen(position)
		case slices.Contains(t.Rule.Summed, position):
			t.widen(position)
		case !slices.Contains(t.Rule.Keys, position):
			t.warn(f.Name, "is neither in a key nor summed"+keepsFirst)
		}
	}
	if len(args) == 0 {
		t.warnOfSummedLabels()
		return nil, nil
	}
	return []sql.Expr{canonicalKey(args)}, nil
}

// listedColumns returns the positions of the columns that the engine's arguments name.
func (t *Table) listedColumns(args []sql.Expr) (listed []int, err error) {
	for _, arg := range args {
		positions, err := t.summedColumns(arg)
		if err != nil {
			return nil, err
		}
		for _, position := range positions {
			name := t.Stored[position].Name
			if slices.Contains(t.Rule.Keys, position) {
				return nil, fault.New(fault.BadArguments, "%q is in a key, so it cannot be summed: remove it from one of them", name)
			}
			if slices.Contains(listed, position) {
				return nil, fault.New(fault.BadArguments, "%q is listed twice: remove one", name)
			}
			listed = append(listed, position)
		}
	}
	return listed, nil
}

// summedColumns returns the column that an argument names, or the fields if it is a Nested one.
func (t *Table) summedColumns(arg sql.Expr) ([]int, error) {
	if ident, ok := arg.(*sql.Ident); ok && t.fieldsOf(ident.Name()) != nil {
		return t.fieldsOf(ident.Name()), nil
	}
	position, err := t.engineColumn(arg)
	return []int{position}, err
}

// widen makes a summed integer or Decimal 64 bits wide, so that a counter cannot wrap to zero and vanish.
func (t *Table) widen(position int) {
	f := &t.Stored[position]
	if name := nestedName(*f); name == "" {
		f.Type = widened(f.Type)
	} else if f.Type.Function == "" && !isMapKey(f.Name, position == t.fieldsOf(name)[0]) {
		f.Type = column.ArrayOf(widened(f.Type.Elems[0]))
	}
	t.Columns[t.declared[f.Name]].Type = f.Type
}

// isMapKey reports whether a field of a summed map is part of the map's key. As in
// ClickHouse, that is the first field and any whose name ends in ID, Key or Type.
func isMapKey(name string, first bool) bool {
	return first || strings.HasSuffix(name, "ID") || strings.HasSuffix(name, "Key") || strings.HasSuffix(name, "Type")
}

// widened returns the 64-bit form of a narrower integer or Decimal, and a copy of any
// other type.
func widened(t *column.Type) *column.Type {
	wide := *t
	switch {
	case t.Function != "" || t.Width() >= 8:
	case t.Kind == column.Decimal:
		wide.Size = column.MaxWordDigits
	case t.IsInteger() && t.Layout() == column.Signed:
		wide.Kind = column.Int64
	case t.IsInteger():
		wide.Kind = column.UInt64
	}
	return &wide
}
