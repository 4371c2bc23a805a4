// Package prune tells a scan which ranges of keys a WHERE clause cannot match.
//
// A box is one range for each key column. A condition is true, false or NULL, and NOT swaps only true
// and false. Each part of a condition is therefore compiled to a test of one question: may the part be
// true somewhere in this box, or, under a NOT, may it be false? A test that is in doubt must answer
// yes. A part that says nothing about the keys has a nil test, which counts as yes.
package prune

import (
	"slices"

	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/skip"
	"github.com/mergesink/mergesink/mergetree"
)

// test reports whether a condition may have the wanted value for some row whose keys are in a box.
type test = func(box []mergetree.Range) bool

// Filter implements [mergetree.Filter]. Each test that it returns is for one goroutine.
type Filter struct {
	// Indexes holds the table's skip indexes, if they are to be used.
	Indexes []*skip.Index

	where *expr.Node
	keys  []*expr.Node
}

// New returns the filter of a condition. Given a table's key expressions, it can also apply
// a condition on ts to a key such as toStartOfHour(ts).
func New(where *expr.Node, keys ...*expr.Node) *Filter { return &Filter{where: where, keys: keys} }

// Ranges implements [mergetree.Filter].
func (f *Filter) Ranges(keys []string) func(box []mergetree.Range) bool {
	return compiler{names: keys, nodes: f.keys}.mayBe(f.where, true)
}

// compiler makes tests for boxes of the keys with the given names.
type compiler struct {
	names []string
	// nodes holds the keys' expressions, where they are known. With them, a condition on a column can
	// be applied to a key that is derived from it.
	nodes []*expr.Node
}

func (c compiler) mayBe(n *expr.Node, value bool) test { return mayBe(n, value, c.predicate) }

// mayBe returns the test of whether the condition n may have the given value, or nil if nothing can be
// ruled out. It handles constants, AND, OR and NOT, and leaves other nodes to predicate.
func mayBe[T any](n *expr.Node, value bool, predicate func(*expr.Node, bool) func(T) bool) func(T) bool {
	switch {
	case n.Const != nil:
		if isTrue := len(expr.TrueRows(nil, n.Const)) > 0; n.Const.IsNull(0) || isTrue != value {
			return func(T) bool { return false }
		}
		return nil
	case n.Func == "not":
		return mayBe(n.Args[0], !value, predicate)
	case n.Func == "and" || n.Func == "or":
		tests := slicex.Map(n.Args, func(arg *expr.Node) func(T) bool { return mayBe(arg, value, predicate) })
		if (n.Func == "and") == value {
			return allOf(tests)
		}
		return anyOf(tests)
	default:
		return predicate(n, value)
	}
}

func isNil[T any](test func(T) bool) bool { return test == nil }

// allOf returns a test that passes if all tests do. A nil test always passes. It may modify the slice.
func allOf[T any](tests []func(T) bool) func(T) bool {
	tests = slices.DeleteFunc(tests, isNil)
	if len(tests) == 0 {
		return nil
	}
	return func(v T) bool { return !slices.ContainsFunc(tests, func(test func(T) bool) bool { return !test(v) }) }
}

// anyOf returns a test that passes if any of the tests does. A nil test always passes, so it makes the
// result nil.
func anyOf[T any](tests []func(T) bool) func(T) bool {
	if slices.ContainsFunc(tests, isNil) {
		return nil
	}
	return func(v T) bool { return slices.ContainsFunc(tests, func(test func(T) bool) bool { return test(v) }) }
}

// within returns the test of whether operand, with the calls in after applied to it, may lie inside s.
// If inside is false, it tests whether the value may lie outside s.
func (c compiler) within(operand *expr.Node, after chain, s set, inside bool) test {
	var tests []test
	for at, name := range c.names {
		if steps, ok := chainFrom(name, operand); ok {
			tests = append(tests, testKey(at, append(steps, after...), s, inside))
		}
	}
	if inside && len(after) == 0 {
		for _, key := range c.nodes {
			tests = append(tests, c.derived(key, operand, s))
		}
	}
	return allOf(tests)
}

// testKey returns the test of whether steps, applied to the key at index at, may give a value inside
// s, or outside s if inside is false.
func testKey(at int, steps chain, s set, inside bool) test {
	return func(box []mergetree.Range) bool {
		values, known := steps.image(box[at])
		switch {
		case !known:
			return true
		case inside:
			return s.intersects(values)
		default:
			return !s.covers(values)
		}
	}
}

// derived returns the test of whether operand may lie in s, for a key that is a monotonic function of
// operand. It maps s through that function, and compares the result with the key.
func (c compiler) derived(key, operand *expr.Node, s set) test {
	at := slices.Index(c.names, key.Key())
	if at < 0 {
		return nil
	}
	steps, ok := chainFrom(operand.Key(), key)
	if !ok || len(steps) == 0 {
		return nil
	}
	images := set{ranges: make([]mergetree.Range, len(s.ranges))}
	for i, r := range s.ranges {
		r, ok = steps.image(r)
		if !ok {
			return nil
		}
		images.ranges[i] = detached(r)
	}
	images.sort()
	return testKey(at, nil, images, true)
}
