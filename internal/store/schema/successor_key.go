package schema

import (
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
	"github.com/mergesink/mergesink/internal/value/widen"
)

// byValue lists, beside toStartOf..., the functions that see their argument's value and not its
// type. Any other may tell a widened argument from the old one, as hashes and overflows do.
var byValue = []string{
	"toDate", "toDate32", "toDateTime", "toYear", "toQuarter", "toMonth", "toMonday", "toDayOfMonth", "toDayOfWeek", "toHour",
	"toYYYYMM", "toYYYYMMDD", "toYYYYMMDDhhmmss", "dateTrunc", "date_trunc", "modulo", "intDiv", "length", "tuple",
}

// keyItem is one expression of a table's key.
type keyItem struct {
	table  *Table
	source sql.Expr
	node   *expr.Node
}

func (t *Table) partitionKey() []keyItem { return t.keyItems(t.definition.PartitionBy, t.Partition) }
func (t *Table) sortingKey() []keyItem   { return t.keyItems(t.definition.OrderBy, t.Order) }

func (t *Table) keyItems(key sql.Expr, nodes []*expr.Node) []keyItem {
	sources, items := sql.Items(key), make([]keyItem, len(nodes))
	for i, node := range nodes {
		if i < len(sources) {
			items[i] = keyItem{t, sources[i], node}
		} else { // The version that ends the key of a VersionedCollapsingMergeTree.
			items[i] = keyItem{t, sql.NewIdent(t.Stored[node.Column].Name), node}
		}
	}
	return items
}

func (k keyItem) spellsSame(next keyItem) bool {
	return sameNode(k.node, next.node) || sql.Format(k.source) == sql.Format(next.source)
}

// checkValues refuses a widening after which the item would not have, for each stored row, the
// value by which that row was placed.
func (k keyItem) checkValues(next keyItem) error {
	for _, position := range expr.Inputs(k.node) {
		f := k.table.Stored[position]
		if next.table.typeOf(f.Name).Equal(f.Type) {
			continue
		}
		if widen.Keeps(k.node.Type, next.node.Type) && k.followsValues(next.table, k.source) && k.agreesAtLimits(next) {
			return nil
		}
		return fault.New(fault.BadArguments, "%s could change for stored rows once %q is %s: keep it %s",
			sql.Format(k.source), f.Name, next.table.typeOf(f.Name), f.Type)
	}
	return nil
}

func (t *Table) typeOf(name string) *column.Type { return t.Columns[t.declared[name]].Type }

// followsValues reports whether each argument in e that changes its type goes to a function that does not mind.
func (k keyItem) followsValues(next *Table, e sql.Expr) bool {
	call, ok := e.(*sql.Call)
	if !ok {
		_, plain := e.(*sql.Ident)
		return plain || !k.readsWidened(next, e)
	}
	minds := !slices.Contains(byValue, call.Name) && !strings.HasPrefix(call.Name, "toStartOf")
	return !slices.ContainsFunc(call.Args, func(arg sql.Expr) bool {
		return k.readsWidened(next, arg) && (!k.followsValues(next, arg) || minds && !k.keepsType(next, arg))
	})
}

// readsWidened overlooks Nullable and LowCardinality, which change no function's value for a stored row.
func (k keyItem) readsWidened(next *Table, e sql.Expr) (reads bool) {
	sql.Walk(e, func(e sql.Expr) bool {
		if ident, ok := e.(*sql.Ident); ok && k.table.Position(ident.Name()) >= 0 {
			reads = reads || !k.keepsType(next, e)
		}
		return !reads
	})
	return reads
}

func (k keyItem) keepsType(next *Table, e sql.Expr) bool {
	was, err := expr.Bind(e, storedScope{k.table})
	if err != nil {
		return false
	}
	is, err := expr.Bind(e, storedScope{next})
	return err == nil && was.Type.Plain().Equal(is.Type.Plain())
}

// agreesAtLimits tries the ends of the old types, where a function that otherwise goes by value may wrap or saturate.
func (k keyItem) agreesAtLimits(next keyItem) bool {
	for probe := range 3 {
		old, now := column.NewBlock(k.table.Stored), column.NewBlock(next.table.Stored)
		old.Rows, now.Rows = 1, 1
		for _, position := range expr.Inputs(k.node) {
			appendProbe(old.Columns[position], probe)
			widen.Into(now.Columns[next.table.Position(k.table.Stored[position].Name)], old.Columns[position])
		}
		was, err := expr.NewProgram(k.node).Run(old)
		if err != nil {
			continue // No such row was stored.
		}
		if is, err := expr.NewProgram(next.node).Run(now); err != nil || !sameValue(was.Columns[0], is.Columns[0]) {
			return false
		}
	}
	return true
}

// appendProbe adds the least value of v's type, its greatest, or its default.
func appendProbe(v *column.Vector, probe int) {
	if t := v.Type; probe < 2 && (t.IsInteger() || t.Kind == column.Date || t.Kind == column.DateTime) {
		least, greatest := function.Limits(t)
		v.AppendWord([]uint64{least, greatest}[probe])
		return
	}
	v.AppendDefault()
}

// sameValue reports whether the first row of is equals that of was, once widened.
func sameValue(was, is *column.Vector) bool {
	return widen.Keeps(was.Type, is.Type) && column.Compare(widen.To(is.Type, was), 0, is, 0) == 0
}
