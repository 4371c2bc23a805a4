package function

import (
	"math"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/int128"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// arraySearchFunctions lists the functions that search an array or reduce it to one value.
func arraySearchFunctions() []Entry {
	return []Entry{
		{Name: "has", Takes: "container any", SeesNulls: true, Bind: locating(column.UInt8, 1)},
		{Name: "indexOf", Takes: "array any", SeesNulls: true, Bind: locating(column.UInt64, column.MaxSpan)},
		{Name: "hasAny", Takes: "array array", Bind: overlapping(true)},
		{Name: "hasAll", Takes: "array array", Bind: overlapping(false)},
		{Name: "arrayCount", Takes: "array", Lambda: Results, Bind: counting(column.UInt32, func(hits, _ int) uint64 { return uint64(hits) })},
		{Name: "arrayExists", Takes: "array", Lambda: Results, Bind: counting(column.UInt8, func(hits, _ int) uint64 { return kernel.Bit(hits > 0) })},
		{Name: "arrayAll", Takes: "array", Lambda: Results, Bind: counting(column.UInt8, func(hits, items int) uint64 { return kernel.Bit(hits == items) })},
		{Name: "arraySum", Takes: "array", Lambda: Results, Bind: bindArraySum},
		{Name: "arrayMin", Takes: "array", Lambda: Results, Bind: rewritesTo(func(a []arg) arg { return firstOf(call("arraySort", a...)) })},
		{Name: "arrayMax", Takes: "array", Lambda: Results, Bind: rewritesTo(func(a []arg) arg { return firstOf(call("arrayReverseSort", a...)) })},
		{Name: "arrayAvg", Takes: "array", Lambda: Results, Bind: rewritesTo(func(a []arg) arg {
			return call("divide", call("toFloat64", call("arraySum", a...)), call("greatest", call("length", a...), wordLiteral(column.UInt8, 1)))
		})},
		{Name: "countEqual", Takes: "array any", SeesNulls: true, Bind: bindCountEqual},
		{Name: "arrayFirstIndex", Takes: "array", Lambda: Results, Bind: rewritesTo(func(a []arg) arg { return firstOf(truePositions(a[0])) })},
		{Name: "arrayLastIndex", Takes: "array", Lambda: Results, Bind: rewritesTo(func(a []arg) arg { return lastOf(truePositions(a[0])) })},
		{Name: "arrayLast", Takes: "array array", Lambda: ResultsAndItems, Bind: rewritesTo(func(a []arg) arg { return lastOf(call("arrayFilter", a...)) })},
		{Name: "arrayFirst", Takes: "array array", Lambda: ResultsAndItems, Bind: rewritesTo(func(a []arg) arg { return firstOf(call("arrayFilter", a...)) })},
	}
}

func firstOf(array arg) arg { return call("arrayElement", array, wordLiteral(column.UInt8, 1)) }

func lastOf(array arg) arg {
	return call("arrayElement", array, wordLiteral(column.Int8, math.MaxUint64))
}

func truePositions(array arg) arg { return call("arrayFilter", array, call("arrayEnumerate", array)) }

func bindCountEqual(args []arg) (*bound, error) {
	find, converted, err := searchFor(args)
	return &bound{Type: column.Of(column.UInt64), Args: converted, Run: kernel.EachWord(func(f *frame, row int) (count uint64) {
		for at, end := column.Bounds(f.Args[0].Words[row]); ; count++ {
			at = find(f.Args[0].Elems[0], at, end, f.Args[1], row) + 1
			if at == 0 {
				return count
			}
		}
	})}, err
}

// search returns the first position from start to end at which items equals wanted[row], or -1. NULL
// matches NULL.
type search func(items *column.Vector, start, end int, wanted *column.Vector, row int) int

// searchFor returns the search for args[1] among the items of the array, or the keys of the map, in
// args[0]. It also returns the two arguments converted as that search needs them.
func searchFor(args []arg) (search, []arg, error) {
	item, value := args[0].Type.Elems[0], args[1].Type
	switch {
	case isString(item) && isString(value) && item.Kind != value.Kind:
		return searchBy(comparePadded), args, nil
	case isEnum(item) && isString(value):
		return searchBy(column.Compare), []arg{args[0], args[1].As(item.Plain())}, nil
	case item.IsNumber() && value.IsNumber() && (isFloat(item) || isFloat(value)):
		return searchBy(compareWithFloat), args, nil
	case item.IsNumber() && value.IsNumber():
		return searchBy(compareExact), args, nil
	}
	t := commonType([]*column.Type{item, value})
	if t == nil {
		return nil, nil, mismatch("compare", item, value)
	}
	container := *args[0].Type
	container.Elems = slices.Clone(container.Elems)
	if !item.Plain().Equal(t.Plain()) {
		container.Elems[0] = t.WithNullable(item.Nullable)
	}
	return searchBy(column.Compare), []arg{args[0].As(&container), args[1].As(t.WithNullable(false))}, nil
}

func searchBy(order ordering) search {
	return func(items *column.Vector, start, end int, wanted *column.Vector, row int) int {
		null := wanted.IsNull(row)
		for at := start; at < end; at++ {
			if items.IsNull(at) == null && (null || order(items, at, wanted, row) == 0) {
				return at
			}
		}
		return -1
	}
}

// locating returns the binder of a function that gives the position of a value from 1, or 0 if it is
// absent. The position is capped at maxCount, so a cap of 1 gives has.
func locating(kind column.Kind, maxCount int) binder {
	return func(args []arg) (*bound, error) {
		find, converted, err := searchFor(args)
		return &bound{Type: column.Of(kind), Args: converted, Run: kernel.EachWord(func(f *frame, row int) uint64 {
			start, end := column.Bounds(f.Args[0].Words[row])
			return uint64(min(max(find(f.Args[0].Elems[0], start, end, f.Args[1], row)-start+1, 0), maxCount))
		})}, err
	}
}

// overlapping returns the binder of hasAny if decidedByFound is set, and otherwise that of hasAll. The
// first item that is found decides hasAny, and the first that is missing decides hasAll.
func overlapping(decidedByFound bool) binder {
	find := searchBy(column.Compare)
	return prepared(commonTypeOf, func(args []arg, t *column.Type) (*bound, error) {
		return predicate(kernel.EachWord(func(f *frame, row int) uint64 {
			start, end := column.Bounds(f.Args[0].Words[row])
			for at, last := column.Bounds(f.Args[1].Words[row]); at < last; at++ {
				if (find(f.Args[0].Elems[0], start, end, f.Args[1].Elems[0], at) >= 0) == decidedByFound {
					return kernel.Bit(decidedByFound)
				}
			}
			return kernel.Bit(!decidedByFound)
		}), allAs(t, args)...)
	})
}

// counting returns the binder of a function whose result follows from how many of an array's items are
// true.
func counting(kind column.Kind, result func(hits, items int) uint64) binder {
	return func(args []arg) (*bound, error) {
		return &bound{Type: column.Of(kind), Run: kernel.EachWord(func(f *frame, row int) uint64 {
			start, end := column.Bounds(f.Args[0].Words[row])
			hits := 0
			for at := start; at < end; at++ {
				hits += int(kernel.Bit(isTrue(f.Args[0].Elems[0], at)))
			}
			return result(hits, end-start)
		})}, checkConditions(args[0])
	}
}

func bindArraySum(args []arg) (*bound, error) {
	switch item := args[0].Type.Elems[0]; {
	case !item.IsNumber() || item.Nullable:
		return nil, fault.New(fault.IllegalType, "arraySum adds numbers that are not Nullable, not %s", item)
	case isFloat(item):
		return returns(column.Float64, sumItems[float64])(args)
	case item.IsInteger():
		return &bound{Type: integerType(isSigned(item), 8), Run: sumItems[uint64]}, nil
	default:
		return &bound{Type: decimalType(column.MaxDecimalDigits, item.Scale), Run: eachExact(sumDecimals)}, nil
	}
}

func sumItems[T uint64 | float64](f *frame) {
	out, spans := kernel.Unary[T, uint64](f)
	items := alias.Words[T](f.Args[0].Elems[0].Words)
	for row, span := range spans {
		start, end := column.Bounds(span)
		var sum T
		for _, item := range items[start:end] {
			sum += item
		}
		out[row] = sum
	}
}

func sumDecimals(f *frame, row int) (sum int128.Int, err error) {
	for at, end := column.Bounds(f.Args[0].Words[row]); at < end; at++ {
		var fits bool
		sum, fits = sum.Add(exactAt(f.Args[0].Elems[0], at))
		if !fits {
			return sum, errDecimalOverflow
		}
	}
	return sum, nil
}
