package prune

import (
	"bytes"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/skip"
)

// onBlooms tests predicates that require something to be present. A Bloom filter cannot show
// that all rows have a value, so it is no use under NOT.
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

// mapHas tests an index of a map's keys or values.
func (x indexCompiler) mapHas(side string, m *expr.Node, constant *column.Vector) summaryTest {
	if items, err := expr.Call(side, m); err == nil && constant != nil && x.position(items) >= 0 {
		return x.onItems("has", x.position(items), constant)
	}
	return nil
}

// onMapValue tests m[key] = constant, unless that is also what a missing key gives.
func (x indexCompiler) onMapValue(element, constant *expr.Node) summaryTest {
	m, key, missing := element.Args[0], element.Args[1], column.NewVector(element.Type)
	missing.AppendDefault()
	same, err := expr.Call("equals", expr.Constant(missing), constant)
	if err != nil || m.Type.Kind != column.Map || len(expr.TrueRows(nil, same.Const)) > 0 {
		return nil
	}
	return allOf([]summaryTest{x.mapHas("mapKeys", m, key.Const), x.mapHas("mapValues", m, constant.Const)})
}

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

// hasher returns the hashes that a filter holds if it has a value, or none if that cannot be told.
type hasher = func(v *column.Vector, row int) []uint64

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

// whole hashes a value of the indexed type.
func (x indexCompiler) whole(v *column.Vector, row int) []uint64 {
	if x.Kind == skip.Values {
		return []uint64{skip.HashValue(v, row)}
	}
	// A FixedString equals a text with any number of zeros at its end.
	return x.AppendHashes(nil, skip.Text{Bytes: bytes.TrimRight(v.Bytes(row), "\x00"), Starts: true, Ends: true})
}

// equalTo hashes a constant as the value of type t that equals it.
func (x indexCompiler) equalTo(t *column.Type) hasher {
	return func(v *column.Vector, row int) []uint64 {
		value := exactly(expr.Constant(v.Slice(row, row+1)), t)
		if value == nil {
			return nil
		}
		return x.whole(value, 0)
	}
}

// hasAny tests that the filter of an expression holds all the hashes of one of the alternatives.
func (x indexCompiler) hasAny(at int, alternatives [][]uint64) summaryTest {
	if slices.ContainsFunc(alternatives, func(hashes []uint64) bool { return len(hashes) == 0 }) {
		return nil
	}
	return func(summary *column.Block) bool {
		return slices.ContainsFunc(alternatives, skip.Bloom(summary.Columns[at].Bytes(0)).MayHave)
	}
}
