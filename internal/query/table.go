package query

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/query/prune"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/mergetree"
)

const (
	defaultDatabase = "default"
	systemDatabase  = "system"
)

func checkDatabase(name string) error {
	if name != defaultDatabase && name != systemDatabase {
		return fault.New(fault.UnknownDatabase, "unknown database %q; tables are in %q", name, defaultDatabase)
	}
	return nil
}

// storeName returns the name by which the store knows a table.
func (s settings) storeName(name sql.TableName) (string, error) {
	name.Database = cmp.Or(name.Database, s.database)
	return name.String(), checkDatabase(name.Database)
}

// splitName is the reverse of storeName.
func splitName(name string) (database, table string) {
	if table, ok := strings.CutPrefix(name, systemDatabase+"."); ok {
		return systemDatabase, table
	}
	return defaultDatabase, name
}

func (x *execution) bindTable(name sql.TableName, s settings) (relation, error) {
	key, err := s.storeName(name)
	if err != nil {
		return nil, err
	}
	if key == numbersTable {
		return &numbers{x: x, count: math.MaxUint64}, nil
	}
	if x.describing() && key != systemDatabase+".one" {
		return x.declaredTable(key, s)
	}
	if system := findSystemTable(key); system != nil {
		return x.readSystemTable(system)
	}
	return x.storedTable(key, s)
}

// table is a stored table as a relation. Its fields are the stored columns.
type table struct {
	x        *execution
	stored   *mergetree.Table
	schema   *schema.Table
	settings settings
}

func (x *execution) storedTable(name string, s settings) (*table, error) {
	stored, ok := x.snapshot.Table(name)
	if !ok {
		return nil, x.unknownTable(name)
	}
	parsed, err := x.engine.schemas.Parse(stored.DDL())
	return &table{x: x, stored: stored, schema: parsed, settings: s}, err
}

func (x *execution) unknownTable(name string) error {
	known := []string{numbersTable}
	for _, t := range x.snapshot.Tables() {
		known = append(known, t.Name())
	}
	for _, t := range systemTables() {
		known = append(known, t.name)
	}
	return fault.New(fault.UnknownTable, "unknown table %q%s", name, cmp.Or(fault.Suggest(name, known), "; SHOW TABLES lists them"))
}

func (t *table) fields() []column.Field { return t.schema.Stored }

func (t *table) scan(r request) (*mergetree.Scan, error) {
	if err := t.checkColumns(r); err != nil {
		return nil, err
	}
	options := mergetree.ScanOptions{Final: t.settings.final, SumsOnly: t.settings.final && t.sumsOnly(r)}
	for _, at := range r.columns {
		options.Columns = append(options.Columns, t.schema.Stored[at].Name)
	}
	if r.where != nil {
		filter := prune.New(r.where, slices.Concat(t.schema.Partition, t.schema.Order)...)
		filter.Indexes, options.Filter = t.schema.Indexes, filter
	}
	return t.stored.Scan(options)
}

func (t *table) plan(r request) (flow.Stream, error) {
	scan, err := t.scan(r)
	if err != nil {
		return flow.Stream{}, err
	}
	cost := scan.Estimate()
	t.x.estimates = append(t.x.estimates, estimate{table: t.stored.Name(), Estimate: cost})
	return t.x.counted(flow.Stream{Tasks: scan.Tasks(), NewReader: func() flow.Reader {
		reader, memory, states := scan.NewReader(), t.x.Memory.NewHolding(), t.x.Memory.NewHolding()
		return func(ctx context.Context, task int, emit flow.Emit) error {
			if err := memory.Set(int(cost.ReaderBytes)); err != nil {
				return err
			}
			return reader.Read(budget.WithMeter(ctx, states.Raise), task, emit)
		}
	}}), t.checkIndexUse(cost)
}

func (t *table) checkIndexUse(cost mergetree.Estimate) error {
	switch {
	case t.settings.forcePrimaryKey && !cost.UsedPrimaryKey:
		return fault.New(fault.IndexNotUsed, "force_primary_key is set, but WHERE does not narrow the primary key of %q", t.stored.Name())
	case t.settings.forcePartitionBy && !cost.UsedPartition && len(t.schema.Partition) > 0:
		return fault.New(fault.IndexNotUsed, "force_index_by_date is set, but WHERE does not narrow the partition key of %q", t.stored.Name())
	}
	return nil
}

// sumsOnly reports whether the request gives the same result whether or not rows with equal keys
// are folded first, apart from rows that sum to zero. That holds if it only sums a summing table's
// columns, and filters and groups by the table's keys.
func (t *table) sumsOnly(r request) bool {
	if t.schema.Rule.Engine != aggregation.Summing || r.grouping == nil ||
		r.where != nil && !t.fromKeys(r.where) || !t.fromKeys(r.grouping.keys...) {
		return false
	}
	for _, call := range r.grouping.calls {
		switch call.name {
		case "sum", "sumIf":
			if !t.isSum(call.args[0]) || !t.fromKeys(call.args[1:]...) {
				return false
			}
		// These functions give the same result however often a value repeats.
		case "min", "max", "uniq", "uniqExact", "countDistinct":
			if !t.fromKeys(call.args...) {
				return false
			}
		default:
			return false
		}
	}
	return true
}

// isSum reports whether n is a column that the table folds with the same addition as sum() uses. A
// column narrower than 8 bytes is not, as it rounds or overflows sooner.
func (t *table) isSum(n *expr.Node) bool {
	return slices.Contains(t.schema.Rule.Summed, n.Column) && n.Type.Function == "" && !n.Type.Nullable && n.Type.Width() >= 8
}

// fromKeys reports whether nodes depend only on the table's keys, and so have the same values in
// all rows that fold together. A column that a key is merely computed from, such as ts in ORDER BY
// toDate(ts), does not count.
func (t *table) fromKeys(nodes ...*expr.Node) bool {
	for _, n := range nodes {
		// A float key does not count, because 0 and -0 fold together while GROUP BY tells them
		// apart.
		isKey := func(key *expr.Node) bool { return key.Key() == n.Key() && !hasFloats(key.Type) }
		if n.Const != nil || slices.ContainsFunc(t.schema.Order, isKey) || slices.ContainsFunc(t.schema.Partition, isKey) {
			continue
		}
		if n.Column >= 0 || !expr.Deterministic(n) || !t.fromKeys(n.Args...) {
			return false
		}
	}
	return true
}

func hasFloats(t *column.Type) bool {
	return t.Layout() == column.Floating || slices.ContainsFunc(t.Elems, hasFloats)
}

// checkPrewhere refuses a PREWHERE whose result would differ from ClickHouse's, which applies it
// before rows are folded.
func (t *table) checkPrewhere(condition *expr.Node) error {
	if t.settings.final && t.schema.Rule.Engine != aggregation.Plain && !t.fromKeys(condition) {
		return unsupported("PREWHERE on a column outside the keys of a merged read", "use WHERE")
	}
	return nil
}
