package prune

import (
	"bytes"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/mergetree"
)

// predicate is [compiler.mayBe] for a condition that is not made of others.
func (c compiler) predicate(n *expr.Node, value bool) test {
	switch n.Func {
	case "equals", "less", "lessOrEquals", "greater", "greaterOrEquals":
		return c.comparison(n.Func, n.Args[0], n.Args[1], value)
	case "notEquals":
		return c.comparison("equals", n.Args[0], n.Args[1], !value)
	case "in", "notIn":
		return c.membership(n, value == (n.Func == "in"))
	case "like", "notLike", "startsWith":
		return c.prefix(n, value == (n.Func != "notLike"))
	case "isNull", "isNotNull":
		return c.nullity(n.Args[0], value == (n.Func == "isNull"))
	// Any other node is a number, which is true unless it is zero.
	default:
		zero := column.NewVector(column.Of(column.UInt8))
		zero.AppendWord(0)
		return c.comparison("equals", n, expr.Constant(zero), !value)
	}
}

// comparison tests a comparison between an operand and a constant, which may be on either side.
func (c compiler) comparison(name string, operand, constant *expr.Node, value bool) test {
	if operand.Const != nil {
		mirrored := map[string]string{
			"equals": "equals", "less": "greater", "lessOrEquals": "greaterOrEquals", "greater": "less", "greaterOrEquals": "lessOrEquals",
		}
		name, operand, constant = mirrored[name], constant, operand
	}
	if constant.Const == nil || constant.Const.IsNull(0) || operand.Type.Layout() == column.Nested {
		return nil
	}
	bound := exactly(constant, operand.Type)
	if bound == nil {
		return c.mixedComparison(name, operand, constant, value)
	}
	r := point(bound, 0)
	switch name {
	case "less", "lessOrEquals":
		r.Low, r.HighOpen = nil, name == "less"
	case "greater", "greaterOrEquals":
		r.High, r.LowOpen = nil, name == "greater"
	}
	return c.within(operand, nil, set{ranges: []mergetree.Range{r}, floats: operand.Type.Layout() == column.Floating}, value)
}

// exactly converts a constant to type t. It returns nil unless the converted value compares with other
// values just as the constant does.
func exactly(constant *expr.Node, t *column.Type) *column.Vector {
	from := constant.Type
	alike := from.Kind == t.Kind || from.IsInteger() && t.IsNumber() || from.Kind == column.String && t.Kind == column.FixedString
	if !alike {
		return nil
	}
	converted, err := expr.Assign(constant, t.Plain())
	if err != nil {
		return nil
	}
	if same, err := expr.Call("equals", converted, constant); err != nil || same.Const.Words[0] == 0 {
		return nil
	}
	return converted.Const
}

// mixedComparison tests a comparison whose constant has no exact value in the operand's type, such as
// an integer key < 1.5. An inequality is itself a monotonic function of its operand, so the expression
// engine evaluates it at the two ends of each range.
func (c compiler) mixedComparison(name string, operand, constant *expr.Node, value bool) test {
	if name == "equals" {
		halves := []test{c.mixedComparison("lessOrEquals", operand, constant, value), c.mixedComparison("greaterOrEquals", operand, constant, value)}
		if value {
			return allOf(halves)
		}
		return anyOf(halves)
	}
	call, err := expr.Call(name, operand, constant)
	if err != nil || !isQuantity(operand.Type) || !isQuantity(constant.Type) {
		return nil
	}
	last := &step{call: call, operand: operand, always: expr.Increasing}
	if name == "less" || name == "lessOrEquals" {
		last.always = expr.Decreasing
	}
	zero := &column.Vector{Type: column.Of(column.UInt8), Words: []uint64{0}}
	return c.within(operand, chain{last}, set{ranges: []mergetree.Range{{Low: zero, LowOpen: true}}}, value)
}

func isQuantity(t *column.Type) bool { return t.Layout() < column.Bytes || t.IsNumber() }

// membership tests IN, or NOT IN if present is false. The fields of a tuple are tested one by one,
// which can prove only that the tuple is absent.
func (c compiler) membership(n *expr.Node, present bool) test {
	// IN compares floats by their bits. A range that holds only 0 may also hold -0, which is not a
	// member, so NOT IN cannot rule it out.
	if !present && (len(n.Args) > 1 || n.Args[0].Type.Layout() == column.Floating || n.Args[0].Type.Layout() == column.Nested) {
		return nil
	}
	var tests []test
	for i, operand := range n.Args {
		if c.within(operand, nil, set{}, present) == nil {
			// No key depends on this operand, so its members are not worth sorting.
			continue
		}
		members := set{ranges: make([]mergetree.Range, n.Set[i].Len())}
		for row := range members.ranges {
			members.ranges[row] = point(n.Set[i], row)
		}
		members.sort()
		tests = append(tests, c.within(operand, nil, members, present))
	}
	return allOf(tests)
}

// prefix tests LIKE and startsWith against the range of strings that begin with the pattern's fixed
// start.
func (c compiler) prefix(n *expr.Node, matches bool) test {
	operand, pattern := n.Args[0], n.Args[1].Const
	if operand.Type.Kind != column.String && operand.Type.Kind != column.FixedString ||
		pattern == nil || pattern.IsNull(0) || pattern.Type.Kind != column.String {
		return nil
	}
	start, enough := pattern.Bytes(0), true
	if n.Func != "startsWith" {
		start, enough = fixedStart(start)
	}
	if len(start) == 0 || !matches && !enough {
		return nil
	}
	ends := column.NewVector(column.Of(column.String))
	ends.AppendBytes(start)
	r := mergetree.Range{Low: ends}
	if next := successor(start); next != nil {
		ends.AppendBytes(next)
		r.High, r.HighRow, r.HighOpen = ends, 1, true
	}
	return c.within(operand, nil, set{ranges: []mergetree.Range{r}}, matches)
}

// likeTexts returns the literal texts between the wildcards of a LIKE pattern, empty ones too.
func likeTexts(pattern []byte) [][]byte {
	texts := [][]byte{nil}
	for i := 0; i < len(pattern); i++ {
		switch c := pattern[i]; {
		case c == '\\' && i+1 < len(pattern) && bytes.IndexByte([]byte(`%_\`), pattern[i+1]) >= 0:
			i++
		case c == '%' || c == '_' || c == '\\':
			texts = append(texts, nil)
			continue
		}
		texts[len(texts)-1] = append(texts[len(texts)-1], pattern[i])
	}
	return texts
}

// fixedStart returns the text that every match of a LIKE pattern begins with. enough is set if every
// string that begins with this text is a match.
func fixedStart(pattern []byte) (start []byte, enough bool) {
	texts := likeTexts(pattern)
	wildcards := bytes.Repeat([]byte("%"), len(texts)-1)
	return texts[0], len(texts) > 1 && bytes.HasSuffix(pattern, wildcards) && len(slices.Concat(texts[1:]...)) == 0 &&
		len(likeTexts(pattern[:len(pattern)-len(wildcards)])) == 1
}

// successor returns the first string after all that begin with start, or nil if there is none.
func successor(start []byte) []byte {
	for end := len(start); end > 0; end-- {
		if start[end-1] != 0xff {
			return append(slices.Clone(start[:end-1]), start[end-1]+1)
		}
	}
	return nil
}

// nullity tests IS NULL on a key, or IS NOT NULL if null is false. NULL sorts last in a key.
func (c compiler) nullity(operand *expr.Node, null bool) test {
	at := slices.Index(c.names, operand.Key())
	if at < 0 {
		return nil
	}
	return func(box []mergetree.Range) bool {
		r := box[at]
		if null {
			return r.High == nil || r.High.IsNull(r.HighRow) && !r.HighOpen
		}
		return r.Low == nil || !r.Low.IsNull(r.LowRow)
	}
}
