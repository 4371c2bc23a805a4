package prune

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/skip"
	"github.com/mergesink/mergesink/mergetree"
)

// summaryTest reports whether a condition may hold for any of the rows that a skip index's summary
// describes.
type summaryTest = func(summary *column.Block) bool

// Summaries implements [mergetree.Filter].
func (f *Filter) Summaries(index string) func(summary *column.Block) bool {
	at := slices.IndexFunc(f.Indexes, func(x *skip.Index) bool { return x.Name == index })
	if at < 0 {
		return nil
	}
	switch x := (indexCompiler{f.Indexes[at]}); x.Kind {
	case skip.MinMax:
		return x.bounds(f.where)
	case skip.Set:
		// Testing the whole condition at once also uses which values occur together in a row.
		if whole := x.onRows(f.where, true); whole != nil {
			return whole
		}
		return mayBe(f.where, true, x.onRows)
	default:
		return mayBe(f.where, true, x.onBlooms)
	}
}

// indexCompiler compiles conditions into tests of one skip index's summaries.
type indexCompiler struct{ *skip.Index }

// position returns the index of n among the index's expressions, or -1.
func (x indexCompiler) position(n *expr.Node) int {
	return slices.IndexFunc(x.Exprs, func(e *expr.Node) bool { return e.Key() == n.Key() })
}

// bounds returns the test for a minmax index. It treats each expression's least and greatest value as
// the range of a key.
func (x indexCompiler) bounds(where *expr.Node) summaryTest {
	c := compiler{nodes: x.Exprs, names: slicex.Map(x.Exprs, (*expr.Node).Key)}
	inBox, box := c.mayBe(where, true), make([]mergetree.Range, len(x.Exprs))
	if inBox == nil {
		return nil
	}
	return func(summary *column.Block) bool {
		for i, v := range summary.Columns {
			box[i] = mergetree.Range{Low: v, High: v, HighRow: summary.Rows - 1}
		}
		return inBox(box)
	}
}

// onRows returns a test that evaluates the condition n on the rows of a set index. It returns nil
// unless n is deterministic and uses only the index's expressions.
func (x indexCompiler) onRows(n *expr.Node, value bool) summaryTest {
	covered := expr.Deterministic(n)
	n, err := expr.Replace(n, func(n *expr.Node) *expr.Node {
		if at := x.position(n); at >= 0 {
			return expr.Input(at, column.Field{Name: n.Key(), Type: n.Type})
		}
		covered = covered && n.Column < 0
		return nil
	})
	if err == nil && !value {
		n, err = expr.Call("not", n)
	}
	if err != nil || !covered || n.Const != nil {
		return nil
	}
	program := expr.NewProgram(n)
	var rows []uint32
	return func(summary *column.Block) bool {
		result, err := program.Run(summary)
		if err != nil {
			return true
		}
		rows = expr.TrueRows(rows, result.Columns[0])
		return len(rows) > 0
	}
}
