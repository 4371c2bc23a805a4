// Package prune tells a scan which ranges of keys a WHERE clause cannot match.
//
// A condition is true, false or NULL, and NOT swaps only the first two. So each part of it is
// compiled to a test of one question: may it be true somewhere in this box, or, under a NOT,
// may it be false? A test may say yes in doubt, but never no. A part that says nothing of the
// keys has no test, and counts as yes.
package prune

import (
	"slices"

	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/skip"
	"github.com/mergesink/mergesink/mergetree"
)

// test reports whether something may hold for a row whose keys are in a box.
type test = func(box []mergetree.Range) bool

// Filter implements [mergetree.Filter]. Each test that it returns is for one goroutine.
type Filter struct {
	Indexes []*skip.Index // The table's skip indexes, if they are to be used.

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
	nodes []*expr.Node // Of whichever keys are known as more than names.
}

func (c compiler) mayBe(n *expr.Node, value bool) test { return mayBe(n, value, c.predicate) }

// mayBe returns the test of whether a condition may have a value, or nil. It takes AND, OR and
// NOT apart, and leaves the rest to predicate.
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
		tests := make([]func(T) bool, len(n.Args))
		for i, arg := range n.Args {
			tests[i] = mayBe(arg, value, predicate)
		}
		if (n.Func == "and") == value {
			return allOf(tests)
		}
		return anyOf(tests)
	default:
		return predicate(n, value)
	}
}

func isNil[T any](test func(T) bool) bool { return test == nil }

func allOf[T any](tests []func(T) bool) func(T) bool {
	tests = slices.DeleteFunc(tests, isNil)
	if len(tests) == 0 {
		return nil
	}
	return func(v T) bool { return !slices.ContainsFunc(tests, func(test func(T) bool) bool { return !test(v) }) }
}

func anyOf[T any](tests []func(T) bool) func(T) bool {
	if slices.ContainsFunc(tests, isNil) {
		return nil
	}
	return func(v T) bool { return slices.ContainsFunc(tests, func(test func(T) bool) bool { return test(v) }) }
}

// within returns the test of whether operand may lie in a set, or with inside false, outside it.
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

// testKey tests the values that a chain of functions makes of one key.
func testKey(at int, steps chain, s set, inside bool) test {
	return func(box []mergetree.Range) bool {
		values, known := steps.image(box[at])
		switch {
		case !known:
			return true
		case inside:
			return s.meets(values)
		default:
			return !s.covers(values)
		}
	}
}

// derived tests a key that is a monotonic function of operand, which must lie in a set.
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
