package function

import (
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// target is the type that a function such as toDecimal64 converts to, given its further arguments.
type target struct {
	name   string
	takes  string
	typeOf func(args []arg) (*column.Type, error)
}

func conversionFunctions() []Entry {
	entries := []Entry{
		{Name: "CAST", Aliases: "_CAST", Takes: "any const:string", SeesNulls: true, Verbatim: true, Bind: bindCast},
		{Name: "toString", Takes: "any const:string?", Bind: bindToString},
		{Name: "toFixedString", Takes: "string const:integer", Bind: parameterised("FixedString").bind},
		{Name: "toLowCardinality", Takes: "any", SeesNulls: true, Bind: means(func(a []arg) arg {
			t := *a[0].Type
			t.LowCardinality = t.Layout() != column.Nested
			return a[0].Cast(&t)
		})},
		{Name: "toTypeName", Takes: "any", SeesNulls: true, Verbatim: true, Bind: means(func(a []arg) arg {
			return stringLiteral(a[0].Type.String())
		})},
		{Name: "materialize", Takes: "any", SeesNulls: true, Verbatim: true, Volatile: true, Bind: func(a []arg) (*bound, error) {
			return &bound{Type: a[0].Type, Run: kernel.Identity}, nil
		}},
	}
	for _, t := range targets() {
		entries = append(entries,
			Entry{Name: "to" + t.name, Takes: "any " + t.takes, Bind: t.bind},
			Entry{Name: "to" + t.name + "OrNull", Takes: "string " + t.takes, Bind: t.trying(true)},
			Entry{Name: "to" + t.name + "OrZero", Takes: "string " + t.takes, Bind: t.trying(false)})
	}
	return entries
}

func targets() []target {
	list := []target{
		parameterised("Decimal32"), parameterised("Decimal64"), parameterised("Decimal128"),
		{"DateTime", "const:string?", func(args []arg) (*column.Type, error) { return zoned(column.DateTime, 0, args, 1) }},
		{"DateTime64", "const:integer const:string?", func(args []arg) (*column.Type, error) {
			scale, err := constantIn(args[1], "the precision of a DateTime64", 0, maxTimeScale)
			if err != nil {
				return nil, err
			}
			return zoned(column.DateTime64, scale, args, 2)
		}},
	}
	for kind := column.Bool; kind <= column.IPv6; kind++ {
		t := target{name: kind.String(), typeOf: func([]arg) (*column.Type, error) { return column.Of(kind), nil }}
		switch {
		case kind == column.Date || kind == column.Date32:
			t.takes = "const:string?"
		case kind > column.Float64 && !slices.Contains([]column.Kind{column.IPv4, column.IPv6, column.UUID}, kind):
			continue
		}
		list = append(list, t)
	}
	return list
}

func parameterised(name string) target {
	return target{name, "const:integer", func(args []arg) (*column.Type, error) {
		return column.ParseType(fmt.Sprintf("%s(%d)", name, int64(args[1].Word())))
	}}
}

func (t target) bind(args []arg) (*bound, error) {
	to, err := t.typeOf(args)
	if err != nil {
		return nil, err
	}
	if !to.IsTime() || hasClock(to) || len(args) == 1 {
		return rewrite(args[0].As(to))
	}
	// A date in a named zone.
	if args[0].Type.IsNumber() {
		zone, err := zoneAt(args, 1)
		c := conversion{from: args[0].Type, to: to, zone: zone}
		return &bound{Type: to, Run: c.numbersToTimes(), Monotonic: c.numbersKeepOrder, Corrected: true}, err
	}
	local, err := inZone(args, 1)
	if err != nil {
		return nil, err
	}
	return rewrite(local.As(to))
}

// trying binds the reading of a string that gives NULL or zero instead of failing.
func (t target) trying(null bool) binder {
	return func(args []arg) (*bound, error) {
		to, err := t.typeOf(args)
		if err != nil {
			return nil, err
		}
		return conversion{from: args[0].Type, to: to}.tryParsing(null), nil
	}
}

// orZero is [forgiving] for a binder.
func orZero(bind binder) binder {
	return func(args []arg) (*bound, error) {
		b, err := bind(args)
		if err != nil {
			return nil, err
		}
		return forgiving(b), nil
	}
}

// forgiving makes b give its type's default, or the NULL that it leaves there, in the rows that it would fail.
func forgiving(b *bound) *bound {
	run, fallback := b.Run, defaultWord(b.Type)
	b.Run = func(f *frame) {
		run(f)
		for row, err := range f.Errs {
			if err != nil && b.Type.Layout() < column.Bytes {
				f.Out.Words[row] = fallback
			}
		}
		f.Errs = f.Errs[:0]
	}
	return b
}

func bindCast(args []arg) (*bound, error) {
	to, err := column.ParseType(args[1].Text())
	if err != nil {
		return nil, err
	}
	if hasClock(to) && to.Zone == nil {
		to.Zone = args[0].Type.Zone
	}
	if from := args[0].Type; to.Kind == column.Map && from.Kind == column.Tuple && len(from.Elems) == 2 {
		return rewrite(call("mapFromArrays", fieldOf(args[0], 0), fieldOf(args[0], 1)).Cast(to))
	}
	return rewrite(args[0].Cast(to))
}

func bindToString(args []arg) (*bound, error) {
	local, err := inZone(args, 1)
	if err != nil {
		return nil, err
	}
	return rewrite(local.As(column.Of(column.String)))
}
