package expr

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
	"github.com/mergesink/mergesink/internal/value/text"
)

// longestKey bounds a key, whose text could otherwise double with each alias that is used twice.
const longestKey = 512

// Node is a typed expression. It is immutable, and may be shared between goroutines.
//
// A node shows what runs rather than what was written: every conversion, such as toDate(x),
// is the Func "CAST" of one argument, and t + INTERVAL 1 DAY is addDays(t, 1).
type Node struct {
	Type   *column.Type
	Column int            // The input column, or -1.
	Const  *column.Vector // The one row of a constant.
	Func   string         // The canonical name of a function.
	Args   []*Node
	Set    []*column.Vector // Of "in" and "notIn": the distinct members, with a vector of each argument's type.

	key      string
	detail   string // What tells calls apart beyond Func and Args.
	bound    *kernel.Bound
	rebuild  func(args []*Node) (*Node, error)
	params   []*Node // Of a lambda's application, whose Args are its body and then the arrays.
	depth    int
	volatile bool
	queried  bool  // It is the constant of [Members].
	closed   bool  // It is a call of constants that is not folded, because it fails.
	doomed   error // Why every row fails. It may yet be a branch that no row takes.
}

// Input returns the node for a column of the blocks that a program runs on.
func Input(index int, f column.Field) *Node {
	key := f.Name
	if key == "" || strings.ContainsFunc(key, needsQuotes) {
		key = strconv.Quote(key)
	}
	return &Node{Type: f.Type, Column: index, key: key}
}

func needsQuotes(c rune) bool {
	return c != '_' && c != '.' && (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z')
}

// Constant returns the node for a vector of one row, which must not change afterwards.
func Constant(v *column.Vector) *Node {
	key := append(text.AppendQuoted(nil, v, 0), "::"...)
	if v.Type.Zone != nil || v.Type.Layout() == column.Nested {
		key = appendWords(key, v) // A local time's text may stand for two instants.
	}
	return &Node{Type: v.Type, Column: -1, Const: v, key: shorten(string(key) + v.Type.String())}
}

func appendWords(dst []byte, v *column.Vector) []byte {
	for _, elem := range v.Elems {
		dst = appendWords(dst, elem)
	}
	if v.Type.Zone != nil {
		for _, word := range v.Words {
			dst = append(strconv.AppendUint(dst, word, 10), ':')
		}
	}
	return dst
}

func shorten(key string) string {
	if len(key) <= longestKey {
		return key
	}
	digest := sha256.Sum256([]byte(key))
	return "#" + hex.EncodeToString(digest[:])
}

// Key returns a canonical text, with inputs by name. Equal keys mean equal expressions.
func (n *Node) Key() string { return n.key }

// Deterministic reports whether the same inputs always give n the same value, which now() and rand() do not.
func Deterministic(n *Node) bool { return !n.volatile }

// CanFail reports whether some row might have no value for n. If in doubt, it says so.
func CanFail(n *Node) (can bool) {
	Walk(func(n *Node) bool {
		can = can || n.bound != nil && !n.bound.Total
		return !can
	}, n)
	return can
}

// Corrected reports whether any of the nodes uses a function whose results differ from those
// that the first release stored.
func Corrected(nodes ...*Node) (corrected bool) {
	Walk(func(n *Node) bool {
		corrected = corrected || n.bound != nil && n.bound.Corrected
		return !corrected
	}, nodes...)
	return corrected
}

// Walk visits each node under the given ones once, parents first. It enters those for which visit returns true.
func Walk(visit func(*Node) bool, nodes ...*Node) {
	seen := map[*Node]bool{}
	var walk func(nodes []*Node)
	walk = func(nodes []*Node) {
		for _, n := range nodes {
			if !seen[n] {
				seen[n] = true
				if visit(n) {
					walk(n.Args)
				}
			}
		}
	}
	walk(nodes)
}

// NewBlock returns an empty block with a vector for the values of each node.
func NewBlock(nodes []*Node) *column.Block {
	b := &column.Block{}
	for _, n := range nodes {
		b.Columns = append(b.Columns, column.NewVector(n.Type))
	}
	return b
}

// Inputs returns the columns that the nodes read, in ascending order.
func Inputs(nodes ...*Node) []int {
	var columns []int
	Walk(func(n *Node) bool {
		if n.Column >= 0 {
			columns = append(columns, n.Column)
		}
		return true
	}, nodes...)
	slices.Sort(columns)
	return slices.Compact(columns)
}

// Replace returns n with subtrees swapped. It offers swap each node, parents first: a result
// other than nil or the node itself takes its place, and is not entered.
func Replace(n *Node, swap func(*Node) *Node) (*Node, error) {
	return settled(replacer{swap, map[*Node]*Node{}}.replace(n))
}

type replacer struct {
	swap func(*Node) *Node
	done map[*Node]*Node
}

func (r replacer) replace(n *Node) (result *Node, err error) {
	result = r.done[n]
	if result != nil {
		return result, nil
	}
	defer func() { r.done[n] = result }()
	if swapped := r.swap(n); swapped != nil && swapped != n {
		return swapped, nil
	}
	args, err := each(n.Args, r.replace)
	switch {
	case err != nil:
		return nil, err
	case slices.Equal(args, n.Args):
		return n, nil
	default:
		return n.rebuild(args)
	}
}

// each makes a node of every item, up to the first error.
func each[T any](items []T, build func(T) (*Node, error)) ([]*Node, error) {
	nodes := make([]*Node, len(items))
	for i, item := range items {
		var err error
		if nodes[i], err = build(item); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}
