package expr

import (
	"math"
	"slices"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// Scope gives names their meaning.
type Scope interface {
	// Resolve is offered every subexpression first, except those that use a lambda's
	// parameter. It returns nil, nil to have one bound in the normal way, but must answer or
	// refuse an *sql.Ident. bind binds another expression in this same scope.
	Resolve(e sql.Expr, bind func(sql.Expr) (*Node, error)) (*Node, error)
}

// Clock is a [Scope] in which now(), today() and the like are constants, as in a query. In
// any other they read the clock for each block, and are not [Deterministic].
type Clock interface {
	Scope
	Now() time.Time
}

type clock struct {
	Scope
	now time.Time
}

func (c clock) Now() time.Time { return c.now }

// At returns s as a [Clock] that stands at a time.
func At(s Scope, now time.Time) Scope { return clock{s, now} }

// Columns returns the scope in which each field's name is the input of its position.
func Columns(fields []column.Field) Scope { return columns(fields) }

type columns []column.Field

func (c columns) Resolve(e sql.Expr, _ func(sql.Expr) (*Node, error)) (*Node, error) {
	ident, ok := e.(*sql.Ident)
	if !ok {
		return nil, nil
	}
	name, names := ident.Name(), make([]string, len(c))
	for i, field := range c {
		names[i] = field.Name
		if field.Name == name {
			return Input(i, field), nil
		}
	}
	return nil, fault.New(fault.UnknownIdentifier, "unknown column %.80q%s", name, fault.Suggest(name, names))
}

// Limits of one expression.
const (
	// maxSteps bounds the work of binding, which aliases of aliases could make exponential.
	maxSteps = 2 * sql.MaxTokens
	// maxNodes bounds what is left after folding, since each takes a word a row when it runs. A list after IN is one node.
	maxNodes = 10_000
)

// Bind checks an expression's names and types, and returns its node.
func Bind(e sql.Expr, s Scope) (*Node, error) {
	n, err := settled(binder{scope: s, work: new(work)}.bind(e))
	if err != nil {
		return nil, err
	}
	nodes := 0
	Walk(func(*Node) bool { nodes++; return true }, n)
	if nodes > maxNodes {
		return nil, fault.New(fault.LimitExceeded, "an expression may have at most %d calls and values: use IN for a long list", maxNodes)
	}
	return n, nil
}

type binder struct {
	scope  Scope
	params []param // Of the enclosing lambdas, innermost last.
	*work
}

type work struct{ steps, depth, foldedBytes int }

func (b binder) bind(e sql.Expr) (*Node, error) {
	b.steps, b.depth = b.steps+1, b.depth+1
	defer func() { b.depth-- }()
	if b.depth > maxDepth {
		return nil, errTooDeep
	} else if b.steps > maxSteps {
		return nil, fault.New(fault.LimitExceeded, "an expression may have at most %d parts, counting its aliases: simplify it", maxSteps)
	}
	if n, err := b.resolve(e); n != nil || err != nil {
		return n, err
	}
	switch e := e.(type) {
	case *sql.Literal:
		return literal(e.Value), nil
	case *sql.Alias:
		return b.bind(e.Expr)
	case *sql.Call:
		return b.call(e)
	case *sql.Ident:
		return b.param(e)
	case *sql.Lambda:
		return nil, fault.New(fault.BadArguments, "a lambda can only be the first argument of a function such as arrayMap or arrayFilter")
	case *sql.Param:
		return nil, fault.New(fault.BadArguments, "the parameter %.80q has no value here: write the value itself", e.Name)
	case *sql.Subquery:
		return nil, fault.New(fault.NotImplemented, "a subquery is not allowed here: write its values instead")
	default:
		return nil, fault.New(fault.BadArguments, "* is not allowed here: name a column")
	}
}

func (b binder) resolve(e sql.Expr) (*Node, error) {
	if b.scope == nil || b.usesParam(e) {
		return nil, nil
	}
	return b.scope.Resolve(e, binder{scope: b.scope, work: b.work}.bind)
}

func (b binder) call(e *sql.Call) (*Node, error) {
	if e.Name == "in" || e.Name == "notIn" {
		return b.membership(e)
	}
	entry, err := function.Find(e.Name)
	if err != nil {
		return nil, err
	}
	if len(e.Params) > 0 || e.Distinct {
		return nil, fault.New(fault.BadArguments, "%s is not an aggregate function: give it one list of arguments, without DISTINCT", entry.Name)
	}
	args, err := b.arguments(entry, e.Args)
	if err != nil {
		return nil, err
	}
	n, err := call(entry.Name, args)
	if err != nil {
		return nil, err
	}
	if c, fixed := b.scope.(Clock); fixed && n.volatile && !slices.ContainsFunc(args, func(arg *Node) bool { return arg.volatile }) {
		return stopClock(n, c.Now())
	}
	if n.Const != nil {
		b.foldedBytes += n.Const.Size()
		if b.foldedBytes > DefaultLimit {
			return nil, fault.New(fault.LimitExceeded, "an expression's constants may take at most %d MiB: build shorter strings or arrays", DefaultLimit>>20)
		}
	}
	return n, nil
}

func stopClock(n *Node, now time.Time) (*Node, error) {
	return replacer{done: map[*Node]*Node{}, swap: func(n *Node) *Node {
		if n.Func != function.Instant {
			return nil
		}
		return Constant(&column.Vector{Type: n.Type, Words: []uint64{uint64(now.UnixNano())}})
	}}.replace(n)
}

// literal gives an integer the narrowest type that holds it, as ClickHouse does.
func literal(value any) *Node {
	var kind column.Kind
	var word uint64
	switch value := value.(type) {
	case string:
		v := column.NewVector(column.Of(column.String))
		v.AppendString(value)
		return Constant(v)
	case bool:
		kind, word = column.Bool, kernel.Bit(value)
	case float64:
		kind, word = column.Float64, math.Float64bits(value)
	case uint64:
		kind, word = column.UInt8+widening(value), value
	case int64:
		kind, word = column.Int8+widening(uint64(value^value>>63)<<1), uint64(value)
	default:
		return null()
	}
	return Constant(&column.Vector{Type: column.Of(kind), Words: []uint64{word}})
}

// widening counts how often a byte must double to hold some bits.
func widening(bits uint64) column.Kind {
	return column.Kind(kernel.Bit(bits > math.MaxUint8) + kernel.Bit(bits > math.MaxUint16) + kernel.Bit(bits > math.MaxUint32))
}
