package function

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/alias"
	"github.com/mergesink/mergesink/internal/expr/kernel"
	"github.com/mergesink/mergesink/internal/fault"
	"github.com/mergesink/mergesink/internal/int128"
	"github.com/mergesink/mergesink/internal/text"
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
		return rewrite(o.unmatched(args[1-side]))
	case err != nil:
		return nil, fault.New(fault.TypeMismatch, "cannot compare %s with the string: %w", t, err)
	}
	args[side] = kernel.Literal(value)
	return rewrite(call(comparisonNames[o], args...))
}

// unmatched compares an enum with a name that it lacks. The term is NULL where the enum is.
func (o outcomes) unmatched(enum arg) arg {
	if o == unequal {
		return call("equals", enum, enum)
	}
	return call("notEquals", enum, enum)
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

func (o outcomes) onNumbers(args []arg) kernel.Kernel {
	a, b := args[0].Type, args[1].Type
	switch {
	case isFloat(a) && isFloat(b):
		return onWords[float64](o)
	case isFloat(a) || isFloat(b):
		return o.by(compareWithFloat)
	case a.Scale != b.Scale || a.Layout() == column.Bytes || b.Layout() == column.Bytes:
		return o.by(compareExact)
	case !isSigned(a) && !isSigned(b):
		return onWords[uint64](o)
	case fitsInt64(args[0]) && fitsInt64(args[1]):
		return onWords[int64](o)
	default:
		return o.by(compareExact)
	}
}

func fitsInt64(a arg) bool {
	return a.Type.Kind != column.UInt64 || a.Const != nil && int64(a.Word()) >= 0
}

func onWords[T alias.Word](o outcomes) kernel.Kernel {
	return func(f *frame) {
		out, a, b := kernel.Binary[uint64, T](f)
		if o&(above|below) == above {
			a, b = b, a
		}
		switch o {
		case equal, unequal:
			flip := kernel.Bit(o == unequal)
			for i := range out {
				out[i] = kernel.Bit(a[i] == b[i]) ^ flip
			}
		case below, above:
			for i := range out {
				out[i] = kernel.Bit(a[i] < b[i])
			}
		default:
			for i := range out {
				out[i] = kernel.Bit(a[i] <= b[i])
			}
		}
	}
}

// ordering compares a row of one vector with a row of another.
type ordering func(a *column.Vector, i int, b *column.Vector, j int) int

func (o outcomes) by(order ordering) kernel.Kernel {
	return func(f *frame) {
		out := f.Words()
		for i := range out {
			out[i] = uint64(o) >> (order(f.Args[0], i, f.Args[1], i) + 1) & 1
		}
	}
}

// compareWithFloat orders two numbers, of which at least one is a float. It is exact for integers.
func compareWithFloat(a *column.Vector, i int, b *column.Vector, j int) int {
	x, y := floatAt(a, i), floatAt(b, j)
	switch {
	case x != x || y != y:
		return orderIncomparable
	case x != y:
		return cmp.Compare(x, y)
	case a.Type.IsInteger():
		whole, _ := int128.FromFloat(y)
		return exactAt(a, i).Compare(whole)
	case b.Type.IsInteger():
		return -compareWithFloat(b, j, a, i)
	default:
		return 0
	}
}

func (o outcomes) onStrings(args []arg) kernel.Kernel {
	if args[0].Type.Kind == column.FixedString || args[1].Type.Kind == column.FixedString {
		return o.by(comparePadded)
	}
	for side, a := range args {
		if a.Const != nil && (o == equal || o == unequal) {
			return equalsConstant(1-side, a.Text(), kernel.Bit(o == unequal))
		}
	}
	return o.by(column.Compare)
}

// comparePadded orders strings as if both went on with zero bytes.
func comparePadded(a *column.Vector, i int, b *column.Vector, j int) int {
	return bytes.Compare(bytes.TrimRight(a.Bytes(i), "\x00"), bytes.TrimRight(b.Bytes(j), "\x00"))
}

// equalsConstant compares the length and the first eight bytes without a branch, which
// settles every row for a short constant and most rows for a long one.
func equalsConstant(side int, want string, flip uint64) kernel.Kernel {
	var head [8]byte
	mask := ^uint64(0) >> (64 - 8*copy(head[:], want))
	prefix, length := binary.LittleEndian.Uint64(head[:]), uint64(len(want))
	return func(f *frame) {
		out, v := f.Words(), f.Args[side]
		data := v.Data
		for i, span := range v.Words[:len(out)] {
			start, end := column.Bounds(span)
			if start+8 > len(data) {
				out[i] = kernel.Bit(string(data[start:end]) == want) ^ flip
				continue
			}
			same := (binary.LittleEndian.Uint64(data[start:])&mask^prefix)|(span&column.MaxSpan^length) == 0
			if length > 8 && same {
				same = string(data[start:end]) == want
			}
			out[i] = kernel.Bit(same) ^ flip
		}
	}
}
