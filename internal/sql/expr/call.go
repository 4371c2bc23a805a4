package expr

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// maxDepth bounds the depth of a node. It leaves the deepest statement room for its aliases and implicit
// conversions.
const maxDepth = 4 * sql.MaxDepth

var errTooDeep = fault.New(fault.LimitExceeded, "an expression may be at most %d calls deep, counting its aliases: simplify it", maxDepth)

// Call returns the node that applies the named function to args. A deterministic call of constants becomes
// a constant.
func Call(name string, args ...*Node) (*Node, error) {
	if name == "in" || name == "notIn" {
		return rejectFailing(membership(name, args))
	}
	return rejectFailing(call(name, args))
}

// Assign converts n for storing in a column. A value that does not fit fails its row, where
// CAST would wrap it or cut its fraction. NULL becomes the default of a type that is not Nullable.
func Assign(n *Node, to *column.Type) (*Node, error) { return rejectFailing(convert(n, to, true)) }

// Fit is like [Assign] for the columns that a pipeline fills. A Decimal rounds to the nearest,
// halves away from zero, where Assign would cut. A string is read in any spelling that events may use.
func Fit(n *Node, to *column.Type) (*Node, error) {
	return rejectFailing(convertBy("fit", n, to, function.Fit))
}

// CommonType returns the narrowest type that holds every value of all the given types.
func CommonType(types ...*column.Type) (*column.Type, error) { return function.CommonType(types...) }

// Default returns the constant that a column of a type takes when a statement does not name it.
func Default(t *column.Type) *Node { return Constant(function.Default(t)) }

// rejectFailing passes on its arguments, unless n would fail for every row; then it returns that error. It
// applies only to a whole expression, because a part may be a branch that no row takes.
func rejectFailing(n *Node, err error) (*Node, error) {
	if err == nil && n.constantErr != nil {
		return nil, n.constantErr
	}
	return n, err
}

// call binds a function, and applies the rules for NULL arguments that all functions share.
func call(name string, args []*Node) (*Node, error) {
	entry, err := function.Find(name)
	if err != nil {
		return nil, err
	}
	if err := entry.CheckCount(len(args)); err != nil {
		return nil, err
	}
	for i, arg := range args {
		if entry.GivesNull(i, arg.Type, arg.Const) {
			return null(), nil
		}
	}
	if entry.EmptiesNulls {
		if args, err = slicex.TryMap(args, withoutNull); err != nil {
			return nil, err
		}
	}
	n, err := bindEntry(entry, args)
	if err != nil || entry.SeesNulls || n.Type.Nullable || n.Type.Layout() == column.Nested {
		return n, err
	}
	// A Nullable constant parameter, such as a time zone from a subquery, makes the result Nullable. That
	// holds even if the bound function no longer has it as an argument.
	for i, arg := range args {
		if arg.Type.Nullable && entry.TakesConstant(i) {
			return convert(n, n.Type.WithNullable(true), false)
		}
	}
	return n, nil
}

func withoutNull(n *Node) (*Node, error) {
	if !n.Type.Nullable {
		return n, nil
	}
	return call("assumeNotNull", []*Node{n})
}

// bindEntry returns the node for a call whose number of arguments is right.
func bindEntry(entry *function.Entry, args []*Node) (*Node, error) {
	described := describe(entry, args)
	if err := entry.CheckTypes(described); err != nil {
		return nil, err
	}
	b, err := entry.Bind(described)
	if err != nil {
		return nil, err
	}
	if b.Rewrite != nil {
		return expand(*b.Rewrite, args)
	}
	if b.Args != nil {
		if args, err = expandAll(b.Args, args); err != nil {
			return nil, err
		}
	}
	b.SeesNulls = entry.SeesNulls
	n := &Node{Type: b.Type, Func: entry.Name, Args: args, bound: b, volatile: entry.Volatile}
	n.rebuild = func(args []*Node) (*Node, error) { return call(entry.Name, args) }
	if !entry.Verbatim {
		if n.Type, err = wrapResult(n); err != nil {
			return nil, err
		}
	}
	return n.finish()
}

// isNull reports whether n can only be NULL.
func isNull(n *Node) bool { return n.Type.Kind == column.Nothing }

func null() *Node { return Default(column.Of(column.Nothing).WithNullable(true)) }

// describe returns the arguments as entry.Bind sees them: without Nullable and LowCardinality, unless the
// entry asks for those.
func describe(entry *function.Entry, args []*Node) []kernel.Arg {
	described := make([]kernel.Arg, len(args))
	for i, n := range args {
		described[i] = kernel.Arg{Type: n.Type, Const: n.Const, Position: i + 1}
		if !entry.Verbatim {
			described[i].Type = n.Type.Plain().WithNullable(entry.SeesNulls && n.Type.Nullable)
		}
		if n.Const != nil && n.Const.IsNull(0) && !entry.SeesNulls {
			// The value under a NULL is arbitrary, so the function must not read it as a constant.
			described[i].Const = nil
		}
	}
	return described
}

// wrapResult returns the type of a call with the Nullable and LowCardinality that it inherits from its
// arguments. The result is LowCardinality if the only argument that varies is.
func wrapResult(n *Node) (*column.Type, error) {
	t := *n.Type
	dictionaries, others := 0, 0
	for _, arg := range n.Args {
		t.Nullable = t.Nullable || arg.Type.Nullable && !n.bound.SeesNulls
		if arg.Type.LowCardinality {
			dictionaries++
		} else if arg.Const == nil {
			others++
		}
	}
	if t.Layout() == column.Nested && t.Nullable {
		return nil, fault.New(fault.IllegalType, "%s gives %s, which cannot be NULL: use ifNull on its Nullable argument", n.Func, n.Type)
	}
	t.LowCardinality = t.LowCardinality || dictionaries == 1 && others == 0 && n.bound.Needs == nil && suitsDictionary(&t)
	return &t, nil
}

// suitsDictionary reports whether a function's result of type t may be LowCardinality.
func suitsDictionary(t *column.Type) bool {
	return t.Layout() != column.Nested && t.Kind != column.Decimal && t.Kind != column.DateTime64 && t.Kind != column.Interval && len(t.Enum) == 0
}

// expand turns a term that a function's Bind returned into a node. args holds the arguments of the
// original call, to which the term refers by position.
func expand(term kernel.Arg, args []*Node) (*Node, error) {
	switch {
	case term.Position > 0:
		return args[term.Position-1], nil
	case term.Const != nil:
		return Constant(term.Const), nil
	}
	inner, err := expandAll(term.Args, args)
	switch {
	case err != nil:
		return nil, err
	case term.Func != "":
		return call(term.Func, inner)
	case term.Exact:
		return convert(inner[0], term.Type, false)
	}
	return adapt(inner[0], term.Type)
}

// adapt converts n to t as toString and similar functions do: the result keeps the Nullable and
// LowCardinality of n.
func adapt(n *Node, t *column.Type) (*Node, error) {
	to := t.Plain()
	to.Nullable, to.LowCardinality = t.Nullable || n.Type.Nullable, n.Type.LowCardinality && suitsDictionary(to)
	if to.Nullable && to.Layout() == column.Nested {
		return nil, fault.New(fault.IllegalType, "%s cannot be NULL: use ifNull on the %s", t, n.Type)
	}
	if n.Type.Nullable == to.Nullable && n.Type.Plain().Equal(to.Plain()) {
		return n, nil
	}
	return convert(n, to, false)
}

func expandAll(terms []kernel.Arg, args []*Node) ([]*Node, error) {
	return slicex.TryMap(terms, func(term kernel.Arg) (*Node, error) { return expand(term, args) })
}

// convert returns n as exactly the type to. A strict conversion fails a row whose value does not fit.
func convert(n *Node, to *column.Type, strict bool) (*Node, error) {
	name := "CAST"
	if strict {
		name = "assign"
	}
	return convertBy(name, n, to, func(from, to *column.Type) (*kernel.Bound, error) { return function.Convert(from, to, strict) })
}

// convertBy returns a node of the given name, which converts n by the kernel that bind chooses.
func convertBy(name string, n *Node, to *column.Type, bind func(from, to *column.Type) (*kernel.Bound, error)) (*Node, error) {
	if n.Type.Equal(to) {
		return n, nil
	}
	b, err := bind(n.Type, to)
	if err != nil {
		return nil, err
	}
	converted := &Node{Type: to, Func: name, Args: []*Node{n}, detail: to.String(), bound: b}
	converted.rebuild = func(args []*Node) (*Node, error) { return convertBy(name, args[0], to, bind) }
	return converted.finish()
}

// finish completes a new call: it derives the key, the depth and the flags from the arguments. It returns
// a constant instead if the call can be computed now.
func (n *Node) finish() (*Node, error) {
	n.Column = -1
	keys := make([]string, 0, len(n.Args)+1)
	for _, arg := range n.Args {
		keys = append(keys, arg.key)
		n.depth, n.volatile = max(n.depth, arg.depth+1), n.volatile || arg.volatile
	}
	if n.depth > maxDepth {
		return nil, errTooDeep
	}
	if n.detail != "" {
		keys = append(keys, n.detail)
	}
	n.key = shorten(n.Func + "(" + strings.Join(keys, ", ") + ")")
	// A constant argument that fails makes the call fail too, unless the call may skip that argument.
	// Conditionals may skip one, and so does a lambda over an empty array.
	if n.bound.Needs == nil && n.params == nil {
		for _, arg := range n.Args {
			n.constantErr = cmp.Or(n.constantErr, arg.constantErr)
		}
	}
	n.inputFree = !n.volatile && n.needsNoInput()
	if n.inputFree && n.constantErr == nil {
		n = n.fold()
	}
	return n, nil
}

// fold computes a call of constants. If that fails, fold records the error and keeps the call, since it
// may be in a branch that no row takes.
func (n *Node) fold() *Node {
	result, err := NewProgram(n).Run(&column.Block{Rows: 1})
	if err != nil {
		n.constantErr = err
		return n
	}
	value := column.NewVector(n.Type)
	value.AppendRange(result.Columns[0], 0, 1)
	return Constant(value)
}

// needsNoInput reports whether a call depends on no input column and on no parameter of an outer lambda.
func (n *Node) needsNoInput() bool {
	if n.params != nil {
		return len(freeLeaves(n)) == 0
	}
	return !slices.ContainsFunc(n.Args, func(arg *Node) bool { return arg.Const == nil && !arg.inputFree })
}
