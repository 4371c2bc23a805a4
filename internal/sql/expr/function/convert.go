package function

import (
	"bytes"
	"slices"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
	"github.com/mergesink/mergesink/internal/value/text"
)

// conversion is a change of type. A strict one fails a value that does not fit, where
// CAST would wrap it, cut its fraction or saturate.
type conversion struct {
	from, to *column.Type
	strict   bool
	mapping  bool // A pipeline gives the value to a column: see [Fit]. It is strict too.
	quiet    bool // Failures are dropped, so none is worded.
	// zone is the one in which Unix seconds become a date. Nil means UTC.
	zone *time.Location
}

// Convert binds CAST or, if strict, the conversion for storing a value in a column. Where
// the new type is not Nullable, CAST fails a NULL, and storing makes it the type's default.
// The caller gives the result the type to.
func Convert(from, to *column.Type, strict bool) (*kernel.Bound, error) {
	return conversion{strict: strict}.between(from, to)
}

// Fit is like a strict [Convert], but rounds a number to a Decimal's scale, passes over a float's
// error where an integer is wanted, and reads a string in the [text.Mapping] dialect.
func Fit(from, to *column.Type) (*kernel.Bound, error) {
	return conversion{strict: true, mapping: true}.between(from, to)
}

// between binds a conversion of c's kind between two types.
func (c conversion) between(from, to *column.Type) (*bound, error) {
	c = conversion{from: from.Plain(), to: to.Plain(), strict: c.strict, mapping: c.mapping}
	if !c.strict && to.Nullable && isString(from) && !isString(to) && to.Kind != column.AggregateFunction {
		return c.tryParsing(true), nil
	}
	b, err := c.bind()
	if err != nil || !from.Nullable || to.Nullable {
		return b, err
	}
	if !c.strict {
		return &bound{Type: c.to, Run: c.refusingNulls(b.Run), SeesNulls: true}, nil
	}
	return &bound{Type: c.to, Run: defaultingNulls(b), SeesNulls: true}, nil
}

func (c conversion) bind() (*bound, error) {
	b := &bound{Type: c.to}
	switch from, to := c.from, c.to; {
	case from.Equal(to), aggregate.SameStates(from, to), from.Kind == to.Kind && hasClock(to) && from.Scale == to.Scale:
		b.Run, b.Monotonic = kernel.Identity, kernel.Always
	case from.Kind == column.Nothing:
		b.Run = kernel.EachRow(func(f *frame, _ int) error { f.Out.AppendDefault(); return nil })
	case to.Kind == column.AggregateFunction || to.Kind == column.Nothing:
	case to.Kind == column.String:
		b.Run = c.toString()
	case isString(from):
		b.Run = c.parsing()
	case from.Layout() == column.Nested || to.Layout() == column.Nested:
		return c.bindNested()
	case from.Kind == column.IPv6 || to.Kind == column.IPv6:
		b.Run = c.betweenAddresses()
	case from.Kind == column.UUID || from.Kind == column.AggregateFunction:
	case to.IsTime():
		b.Run, b.Monotonic = c.toTime()
		b.Total = from.IsTime() && !c.strict && !c.shortensRange()
	default:
		b.Run, b.Monotonic = c.toNumber()
	}
	if b.Run == nil {
		return nil, c.impossible()
	}
	return b, nil
}

func (c conversion) impossible() error {
	return fault.New(fault.CannotConvert, "cannot convert %s to %s: give a value of that type", c.from, c.to)
}

// misfit fails a row whose value has no counterpart in the new type.
func (c conversion) misfit(f *frame, row int) error {
	if c.quiet {
		return errSkipped
	}
	code, fix := fault.OutOfRange, "use a wider type, or convert the value as you mean to"
	if c.to.Kind == column.Decimal {
		code = fault.DecimalOverflow
	} else if isEnum(c.to) {
		fix = "add it to the enum's members"
	}
	return fault.New(code, "%.60s does not fit %.200s: %s", text.AppendQuoted(nil, f.Args[0], row), c.to, fix)
}

func (c conversion) refusingNulls(run kernel.Kernel) kernel.Kernel {
	err := fault.New(fault.CannotConvert, "cannot convert NULL to %s: convert to Nullable(%[1]s), or use ifNull first", c.to)
	return func(f *frame) {
		run(f)
		for row, null := range f.Args[0].Nulls[:f.Rows] {
			if null {
				f.Fail(row, err)
			}
		}
	}
}

func defaultingNulls(plain *bound) kernel.Kernel {
	return func(f *frame) {
		inner := kernel.State[*frame](f)
		if *inner == nil {
			*inner = kernel.NewFrame(plain, plain.Type, 1)
		}
		converted := evalOn(f, *inner, f.Args[0], f.Rows)
		f.Inherit(0, (*inner).Errs)
		nulls := f.Args[0].Nulls[:f.Rows]
		if !slices.Contains(nulls, true) {
			f.Forward(converted)
			return
		}
		f.Out.Reset()
		f.Out.AppendRange(converted, 0, f.Rows)
		f.Out.AppendDefault()
		for row, null := range nulls {
			if null {
				f.Out.Words[row] = f.Out.Words[f.Rows]
			}
		}
	}
}

// evalOn runs a frame of one argument as part of f.
func evalOn(f, inner *frame, v *column.Vector, rows int) *column.Vector {
	inner.Args[0], inner.Room = v, f.Room
	inner.Eval(rows)
	f.Room = inner.Room
	return inner.Result()
}

func (c conversion) toString() kernel.Kernel {
	switch c.from.Kind {
	case column.AggregateFunction:
		return kernel.Identity
	case column.FixedString:
		return narrowing(func(s []byte, _ *frame, _ int) (int, int) { return 0, len(bytes.TrimRight(s, "\x00")) })
	default:
		return kernel.EachString(func(dst []byte, f *frame, row int) ([]byte, error) { return text.Append(dst, f.Args[0], row), nil })
	}
}

// narrowing returns the kernel that keeps a part of each string of the first argument, without copying it.
func narrowing(part func(s []byte, f *frame, row int) (start, end int)) kernel.Kernel {
	return func(f *frame) {
		out, v := f.Words(), f.Args[0]
		f.Out.Borrow(v)
		for row := range out {
			at, _ := column.Bounds(v.Words[row])
			start, end := part(v.Bytes(row), f, row)
			out[row] = column.Span(at+start, end-start)
		}
	}
}

// bindNested keeps the spans of arrays, maps or tuples, and converts their elements.
func (c conversion) bindNested() (*bound, error) {
	if c.from.Kind != c.to.Kind || len(c.from.Elems) != len(c.to.Elems) {
		return nil, c.impossible()
	}
	elems := make([]*bound, len(c.to.Elems))
	for i, to := range c.to.Elems {
		var err error
		if elems[i], err = c.between(c.from.Elems[c.source(i)], to); err != nil {
			return nil, err
		}
	}
	return &bound{Type: c.to, Run: func(f *frame) {
		frames, v := kernel.State[[]*frame](f), f.Args[0]
		for i := len(*frames); i < len(elems); i++ {
			*frames = append(*frames, kernel.NewFrame(elems[i], c.to.Elems[i], 1))
		}
		copy(f.Words(), v.Words)
		for i, inner := range *frames {
			elem := v.Elems[c.source(i)]
			f.Out.Elems[i] = evalOn(f, inner, elem, elem.Len())
			f.InheritElements(v.Words, inner.Errs)
		}
	}}, nil
}

// source returns which element an element of the new type comes from: by name, if it can.
func (c conversion) source(i int) int {
	if len(c.to.Names) > 0 && all(c.to.Names, func(name string) bool { return slices.Contains(c.from.Names, name) }) {
		return slices.Index(c.from.Names, c.to.Names[i])
	}
	return i
}
