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

// byValue lists the functions whose result depends only on their argument's value, and
// not on its type. The toStartOf... functions are such too. Any other function may
// give another result for a widened argument, as a hash or an overflow does.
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
		} else { // The key of a VersionedCollapsingMergeTree ends with the version, which the definition leaves out.
			items[i] = keyItem{t, sql.NewIdent(t.Stored[node.Column].Name), node}
		}
	}
	return items
}

// spellsSame reports whether two key expressions are the same, apart from the types of
// their columns.
func (k keyItem) spellsSame(next keyItem) bool {
	return sameNode(k.node, next.node) || sql.Format(k.source) == sql.Format(next.source)
}

// checkValues refuses a widened column that could change the expression's value for a
// stored row. The rows were sorted and partitioned by the old values.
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

// followsValues reports whether e keeps its value under next's types. It does if every
// argument whose type changes goes to a function that ignores the type; see byValue.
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

// readsWidened reports whether e reads a column whose type differs in next. It ignores
// Nullable and LowCardinality, which change no function's value for a stored row.
func (k keyItem) readsWidened(next *Table, e sql.Expr) (reads bool) {
	sql.Walk(e, func(e sql.Expr) bool {
		if ident, ok := e.(*sql.Ident); ok && k.table.Position(ident.Name()) >= 0 {
			reads = reads || !k.keepsType(next, e)
		}
		return !reads
	})
	return reads
}

// keepsType reports whether e has the same plain type under both definitions.
func (k keyItem) keepsType(next *Table, e sql.Expr) bool {
	was, err := expr.Bind(e, storedScope{k.table})
	if err != nil {
		return false
	}
	is, err := expr.Bind(e, storedScope{next})
	return err == nil && was.Type.Plain().Equal(is.Type.Plain())
}

// agreesAtLimits reports whether the old and the new expression agree at the least,
// greatest and default values of the old types. Even a function in byValue may wrap or
// saturate there.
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
			continue // A row whose key fails cannot have been stored.
		}
		if is, err := expr.NewProgram(next.node).Run(now); err != nil || !sameValue(was.Columns[0], is.Columns[0]) {
			return false
		}
	}
	return true
}

// appendProbe adds the least value of v's type for probe 0, the greatest for probe 1,
// and the default for probe 2. It always adds the default if the type is not an
// integer, a Date or a DateTime.
func appendProbe(v *column.Vector, probe int) {
	if t := v.Type; probe < 2 && (t.IsInteger() || t.Kind == column.Date || t.Kind == column.DateTime) {
		least, greatest := function.Limits(t)
		v.AppendWord([]uint64{least, greatest}[probe])
		return
	}
	v.AppendDefault()
}

// sameValue reports whether the first row of was, widened to the type of is, equals
// the first row of is.
func sameValue(was, is *column.Vector) bool {
	return widen.Keeps(was.Type, is.Type) && column.Compare(widen.To(is.Type, was), 0, is, 0) == 0
}
