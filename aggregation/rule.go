package aggregation

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// Engine is a member of the MergeTree family.
type Engine uint8

// The engines.
const (
	Plain      Engine = iota // Every row stays.
	Summing                  // Rows with equal keys become one, with their sums.
	Collapsing               // A row of sign -1 cancels a row of sign 1.

	Aggregating         // Rows with equal keys become one, with their states merged.
	Replacing           // The row of the greatest version stays, or else the last.
	VersionedCollapsing // Rows of one version and opposite signs cancel, in any order.
)

// Sums reports whether e combines rows into new ones, as an [Accumulator] can. The others only choose among them.
func (e Engine) Sums() bool { return e == Summing || e == Aggregating }

// Collapses reports whether e has a sign column.
func (e Engine) Collapses() bool { return e == Collapsing || e == VersionedCollapsing }

// Mode says why rows are being folded, which decides the rows that may go.
type Mode uint8

// The modes.
const (
	Merge    Mode = iota // Background merges and pipelines' batches.
	Optimize             // SQL's INSERT and OPTIMIZE, which drop what ClickHouse drops.
	Final                // Reads, which show no zero rows, deleted rows or Collapsing cancels.
)

// Rule says how a table's rows fold. Its numbers are positions in Columns.
type Rule struct {
	Engine  Engine
	Columns []column.Field
	Keys    []int // The columns that the sorting and partition keys are made from.
	Summed  []int // Summing, Aggregating: the columns that fold; see [Summable]. The rest keep the first row's value.
	Sign    int   // Collapsing, VersionedCollapsing: the column of 1 and -1.
	Version int   // Replacing: the version, or -1. VersionedCollapsing: the same, and callers sort by it too.
	Deleted int   // Replacing: the column that is 1 in a row that deletes its key, or -1.

	// Bucketed says that rows of one key may differ in a column of Keys, as they do in ts
	// under ORDER BY toStartOfHour(ts).
	Bucketed bool

	// What Project remembers of the columns that it left out.
	keepsZeros bool // Some column keeps every row alive.
	hasFirsts  bool // Some column is neither key nor summed.
	incomplete bool // Some column of Needs is missing.
}

// Check reports whether rows can be folded by r.
func (r Rule) Check() error {
	_, err := NewFolder(r, Merge)
	return err
}

// Needs returns, in order, the columns without which the others cannot be folded: those that
// decide which rows exist, and nested maps, which fold only whole.
func (r Rule) Needs() []int {
	switch {
	case r.Engine.Collapses():
		return []int{r.Sign}
	case r.Engine == Replacing:
		return slices.DeleteFunc([]int{min(r.Version, r.Deleted), max(r.Version, r.Deleted)}, func(i int) bool { return i < 0 })
	case r.Engine != Summing:
		return nil
	case r.DropsZeros():
		return slices.Sorted(slices.Values(r.Summed))
	default:
		return slices.Sorted(slices.Values(slices.Concat(nestedMaps(r.Columns, r.Summed)...)))
	}
}

// DropsZeros reports whether a row goes when all its sums are zero. None does if any folded
// column is a map or has an aggregate function.
func (r Rule) DropsZeros() bool {
	return r.Engine == Summing && !r.keepsZeros && len(r.Summed) > 0 &&
		!slices.ContainsFunc(r.Summed, func(i int) bool { return !isPlainNumber(r.Columns[i].Type) })
}

// keepsFirsts reports whether some column's value is that of whichever row came first.
func (r Rule) keepsFirsts() bool {
	for i := range r.Columns {
		if !slices.Contains(r.Keys, i) && !slices.Contains(r.Summed, i) {
			return true
		}
	}
	return r.hasFirsts || r.Bucketed
}

// Project returns the rule for blocks of only the given columns, in that order, under which
// the same rows exist as under r. The columns must include all of [Rule.Needs].
func (r Rule) Project(columns []int) Rule {
	p := Rule{
		Engine: r.Engine, Keys: renumber(r.Keys, columns), Summed: renumber(r.Summed, columns),
		Sign: slices.Index(columns, r.Sign), Version: slices.Index(columns, r.Version), Deleted: slices.Index(columns, r.Deleted),
		keepsZeros: !r.DropsZeros(), hasFirsts: r.keepsFirsts(),
	}
	needs := r.Needs()
	p.incomplete = r.incomplete || len(renumber(needs, columns)) < len(needs)
	for _, i := range columns {
		p.Columns = append(p.Columns, r.Columns[i])
	}
	return p
}

// renumber returns the position in columns of each of numbers that is there.
func renumber(numbers, columns []int) (positions []int) {
	for _, i := range numbers {
		if at := slices.Index(columns, i); at >= 0 {
			positions = append(positions, at)
		}
	}
	return positions
}

func (r Rule) checkSign() error {
	if err := r.checkColumns(r.Sign); err != nil {
		return err
	}
	if f := r.Columns[r.Sign]; f.Type.Kind != column.Int8 || f.Type.Nullable {
		return fault.New(fault.TypeMismatch, "the sign column %q must be Int8, not %s", f.Name, f.Type)
	}
	return nil
}

func (r Rule) checkVersion() error {
	if r.Version < 0 {
		return nil
	}
	if err := r.checkColumns(r.Version); err != nil {
		return err
	}
	if f := r.Columns[r.Version]; !f.Type.IsNumber() && !f.Type.IsTime() || f.Type.Kind == column.Decimal || f.Type.Nullable {
		return fault.New(fault.TypeMismatch, "the version column %q must be an integer, a float, a date or a time, not %s", f.Name, f.Type)
	}
	return nil
}

// checkColumns reports whether all the given positions are those of columns.
func (r Rule) checkColumns(positions ...int) error {
	if r.incomplete {
		return fault.New(fault.BadArguments, "a projection lacks a column that folding needs: include all of Needs")
	}
	for _, i := range positions {
		if i < 0 || i >= len(r.Columns) {
			return fault.New(fault.BadArguments, "a rule of %d columns has no column %d", len(r.Columns), i)
		}
	}
	return nil
}
