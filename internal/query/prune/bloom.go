package prune

import (
	"bytes"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/skip"
)

// onBlooms compiles a predicate that requires a value to be present into a test of the index's Bloom
// filters. It returns nil for a negated one, because a Bloom filter cannot show that all rows have a
// value.
func (x indexCompiler) onBlooms(n *expr.Node, value bool) summaryTest {
	name := n.Func
	if positive, ok := map[string]string{"notEquals": "equals", "notIn": "in", "notLike": "like"}[name]; ok {
		name, value = positive, !value
	}
	switch {
	case !value:
		return nil
	case name == "in":
		var tests []summaryTest
		for i, operand := range n.Args {
			if at := x.position(operand); at >= 0 && operand.Type.Layout() != column.Nested {
				tests = append(tests, x.hasAny(at, each(n.Set[i], 0, n.Set[i].Len(), x.whole)))
			}
		}
		return allOf(tests)
	case len(n.Args) != 2:
		return nil
	}
	operand, constant := n.Args[0], n.Args[1]
	if name == "equals" && operand.Const != nil {
		operand, constant = constant, operand
	}
	at := x.position(operand)
	switch {
	case constant.Const == nil || constant.Const.IsNull(0):
		return nil
	case operand.Type.Kind == column.Map && (name == "has" || name == "mapContains"):
		return x.mapHas("mapKeys", operand, constant.Const)
	case at < 0 && name == "equals" && operand.Func == "arrayElement":
		return x.onMapValue(operand, constant)
	case at < 0:
		return nil
	}
	if operand.Type.Kind == column.Array {
		return x.onItems(name, at, constant.Const)
	}
	if name == "equals" {
		return x.hasAny(at, each(constant.Const, 0, 1, x.equalTo(operand.Type)))
	}
	return x.onText(name, at, constant.Const)
}

// mapHas tests whether the map m may hold a constant. side is "mapKeys" or "mapValues", and the index
// must cover that function of m.
func (x indexCompiler) mapHas(side string, m *expr.Node, constant *column.Vector) summaryTest {
	if items, err := expr.Call(side, m); err == nil && constant != nil && x.position(items) >= 0 {
		return x.onItems("has", x.position(items), constant)
	}
	return nil
}

// onMapValue tests m[key] = constant. It returns nil if the constant is the default value, which a
// missing key gives too.
func (x indexCompiler) onMapValue(element, constant *expr.Node) summaryTest {
	m, key, missing := element.Args[0], element.Args[1], column.NewVector(element.Type)
	missing.AppendDefault()
	same, err := expr.Call("equals", expr.Constant(missing), constant)
	if err != nil || m.Type.Kind != column.Map || len(expr.TrueRows(nil, same.Const)) > 0 {
		return nil
	}
	return allOf([]summaryTest{x.mapHas("mapKeys", m, key.Const), x.mapHas("mapValues", m, constant.Const)})
}

// onItems tests has, hasAny or hasAll on the array that is the index's expression number at.
func (x indexCompiler) onItems(name string, at int, constant *column.Vector) summaryTest {
	hashes := x.equalTo(x.Exprs[at].Type.Elems[0])
	if name == "has" {
		return x.hasAny(at, each(constant, 0, 1, hashes))
	}
	if constant.Type.Kind != column.Array {
		return nil
	}
	start, end := column.Bounds(constant.Words[0])
	switch items := each(constant.Elems[0], start, end, hashes); name {
	case "hasAny":
		return x.hasAny(at, items)
	case "hasAll":
		return x.hasAny(at, [][]uint64{slices.Concat(items...)})
	default:
		return nil
	}
}

// onText tests a search within a string, against an index of tokens or n-grams.
func (x indexCompiler) onText(name string, at int, constant *column.Vector) summaryTest {
	if x.Kind == skip.Values {
		return nil
	}
	if name == "multiSearchAny" && constant.Type.Kind == column.Array && constant.Type.Elems[0].Kind == column.String {
		start, end := column.Bounds(constant.Words[0])
		return x.hasAny(at, each(constant.Elems[0], start, end, func(v *column.Vector, row int) []uint64 {
			return x.AppendHashes(nil, skip.Text{Bytes: v.Bytes(row)})
		}))
	}
	if constant.Type.Kind != column.String {
		return nil
	}
	var hashes []uint64
	switch text := constant.Bytes(0); name {
	case "like":
		texts := likeTexts(text)
		for i, text := range texts {
			hashes = x.AppendHashes(hashes, skip.Text{Bytes: text, Starts: i == 0, Ends: i == len(texts)-1})
		}
	case "startsWith", "endsWith", "hasToken":
		hashes = x.AppendHashes(nil, skip.Text{Bytes: text, Starts: name != "endsWith", Ends: name != "startsWith"})
	}
	return x.hasAny(at, [][]uint64{hashes})
}

// hasher returns the hashes that a Bloom filter must hold if it has the given value. It returns none
// if the filter cannot rule the value out.
type hasher = func(v *column.Vector, row int) []uint64

// each returns the hashes of each row of v in [start, end). A NULL has none.
func each(v *column.Vector, start, end int, hash hasher) (hashes [][]uint64) {
	for row := start; row < end; row++ {
		if v.IsNull(row) {
			hashes = append(hashes, nil)
		} else {
			hashes = append(hashes, hash(v, row))
		}
	}
	return hashes
}

// whole is the hasher for a whole value that has the indexed type.
func (x indexCompiler) whole(v *column.Vector, row int) []uint64 {
	if x.Kind == skip.Values {
		return []uint64{skip.HashValue(v, row)}
	}
	// A FixedString equals a text with any number of zeros at its end.
	return x.AppendHashes(nil, skip.Text{Bytes: bytes.TrimRight(v.Bytes(row), "\x00"), Starts: true, Ends: true})
}

// equalTo returns a hasher that first converts a constant to the equal value of type t.
func (x indexCompiler) equalTo(t *column.Type) hasher {
	return func(v *column.Vector, row int) []uint64 {
		value := exactly(expr.Constant(v.Slice(row, row+1)), t)
		if value == nil {
			return nil
		}
		return x.whole(value, 0)
	}
}

// hasAny tests whether the Bloom filter of the index's expression number at holds all hashes of at
// least one alternative. It returns nil if an alternative has no hashes, and so cannot be ruled out.
func (x indexCompiler) hasAny(at int, alternatives [][]uint64) summaryTest {
	if slices.ContainsFunc(alternatives, func(hashes []uint64) bool { return len(hashes) == 0 }) {
		return nil
	}
	return func(summary *column.Block) bool {
		return slices.ContainsFunc(alternatives, skip.Bloom(summary.Columns[at].Bytes(0)).MayHave)
	}
}
