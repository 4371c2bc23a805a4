package function

import (
	"math"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
	"github.com/mergesink/mergesink/internal/value/text"
)

// outcomes is a set of the ways in which two values can compare. A comparison is the set that makes it true.
type outcomes uint8

const (
	below outcomes = 1 << iota
	equal
	above
	incomparable // One is NaN.

	unequal = below | above | incomparable
)

// orderIncomparable extends the -1, 0 and 1 of an ordering.
const orderIncomparable = 2

var comparisonNames = map[outcomes]string{
	equal: "equals", unequal: "notEquals",
	below: "less", below | equal: "lessOrEquals", above: "greater", above | equal: "greaterOrEquals",
}

func comparisonFunctions() []Entry {
	var entries []Entry
	for o, name := range comparisonNames {
		entries = append(entries, Entry{Name: name, Takes: "any any", Bind: o.bind})
	}
	return entries
}

func predicate(run kernel.Kernel, args ...arg) (*bound, error) {
	return &bound{Type: column.Of(column.UInt8), Run: run, Args: args}, nil
}

func (o outcomes) bind(args []arg) (*bound, error) {
	a, b := args[0].Type, args[1].Type
	switch {
	case isString(a) && isString(b):
		return predicate(o.onStrings(args))
	case isString(a) && args[0].Const != nil:
		return o.bindText(args, 0)
	case isString(b) && args[1].Const != nil:
		return o.bindText(args, 1)
	case countsAsNumber(a, b) && countsAsNumber(b, a), a.Kind == b.Kind && a.Unit == b.Unit && a.Layout() < column.Bytes,
		hasClock(a) && hasClock(b), a.IsTime() && b.IsTime() && !hasClock(a) && !hasClock(b):
		args = []arg{alignedWith(args[0], args[1]), alignedWith(args[1], args[0])}
		return predicate(o.onNumbers(args), args...)
	case a.IsTime() && b.IsTime():
		return rewrite(call(comparisonNames[o], midnightOf(args[0], b), midnightOf(args[1], a)))
	case matchingTuples(a, b) && slices.ContainsFunc(slices.Concat(a.Elems, b.Elems), isKind(column.Nothing)):
		// As in ClickHouse, a bare NULL makes the result NULL even if another field would settle it.
		return rewrite(defaultLiteral(column.Of(column.UInt8).WithNullable(true)))
	case matchingTuples(a, b):
		return rewrite(o.onTuples(args[0], args[1], len(a.Elems)))
	}
	t := commonType([]*column.Type{a, b})
	switch {
	case t == nil || t.Kind == column.AggregateFunction:
		return nil, mismatch("compare", a, b)
	case t.Layout() < column.Bytes:
		return rewrite(call(comparisonNames[o], allAs(t, args)...))
	default:
		return predicate(o.by(column.Compare), allAs(t, args)...)
	}
}

// midnightOf makes a date a time in the other side's zone, of a type that holds every date.
func midnightOf(a arg, other *column.Type) arg {
	if hasClock(a.Type) {
		return a
	}
	return a.As(&column.Type{Kind: column.DateTime64, Scale: other.Scale, Zone: other.Zone})
}

// alignedWith gives a constant the other side's form if that is exact, which lets plain words be compared.
func alignedWith(a, other arg) arg {
	const exactInFloat = 53 // Bits.
	if a.Const == nil || isFloat(a.Type) || other.Const != nil {
		return a
	}
	n, t := exactAt(a.Const, 0), other.Type
	if isFloat(t) && a.Type.IsInteger() && n.Fits(exactInFloat) {
		return wordLiteral(column.Float64, math.Float64bits(n.Float()))
	}
	if t.Scale > a.Type.Scale && t.Layout() == column.Signed {
		if scaled, fits := n.Rescale(t.Scale - a.Type.Scale); fits && holds(t, scaled) {
			return kernel.Literal(&column.Vector{Type: t, Words: []uint64{scaled.Low}})
		}
	}
	return a
}

// countsAsNumber reports whether t compares with the other type by its numeric value.
func countsAsNumber(t, other *column.Type) bool {
	return t.IsNumber() || other.IsNumber() && (isEnum(t) || hasClock(t) || t.Kind == column.IPv4)
}

// bindText reads a constant string as a value of the other side's type, once.
func (o outcomes) bindText(args []arg, side int) (*bound, error) {
	t, s := args[1-side].Type, args[side].Const.Bytes(0)
	value := column.NewVector(t)
	err := text.Parse(value, s)
	for _, wider := range []column.Kind{column.Int64, column.UInt64} {
		if err != nil && t.IsInteger() {
			value = column.NewVector(column.Of(wider))
			err = text.Parse(value, s)
		}
	}
	switch {
	case err != nil && isEnum(t):
		return rewrite(settled(args[1-side], o == unequal))
	case isDateOutOfRange(t, s, err):
		// The string is before or after every value of the type, and its year says which.
		isEarly, outcome := string(s) < "2000", above
		if isEarly == (side == 0) {
			outcome = below
		}
		return rewrite(settled(args[1-side], o&outcome != 0))
	case err != nil:
		return nil, fault.New(fault.TypeMismatch, "cannot compare %s with the string: %w", t, err)
	}
	args[side] = kernel.Literal(value)
	return rewrite(call(comparisonNames[o], args...))
}

// isDateOutOfRange reports whether err refused a well-formed date, such as 9999-12-31, that a Date or a DateTime cannot hold.
func isDateOutOfRange(t *column.Type, s []byte, err error) bool {
	year, rest := text.CutDigits(s)
	isDate := len(year) == len("2026") && len(rest) > 0 && rest[0] == '-'
	return err != nil && fault.CodeOf(err) == fault.OutOfRange && isDate && (t.Kind == column.Date || t.Kind == column.DateTime)
}

// settled stands for a comparison whose result is the same for every value of a. It is NULL where a is.
func settled(a arg, result bool) arg {
	if result {
		return call("equals", a, a)
	}
	return call("notEquals", a, a)
}

func matchingTuples(a, b *column.Type) bool {
	return a.Kind == column.Tuple && b.Kind == column.Tuple && len(a.Elems) == len(b.Elems) && len(a.Elems) > 0
}

func (o outcomes) onTuples(a, b arg, fields int) arg {
	compare := func(o outcomes, field int) arg {
		return call(comparisonNames[o], fieldOf(a, field), fieldOf(b, field))
	}
	term := compare(o, fields-1)
	for field := fields - 2; field >= 0; field-- {
		switch o {
		case equal:
			term = call("and", compare(o, field), term)
		case unequal:
			term = call("or", compare(o, field), term)
		default:
			term = call("or", compare(o&^equal, field), call("and", compare(equal, field), term))
		}
	}
	return term
}
