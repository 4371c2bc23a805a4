package function

import (
	"sort"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// lookupFunctions lists the functions that map a value through a constant list.
func lookupFunctions() []Entry {
	steps := func(kind column.Kind, edges ...uint64) binder {
		list := column.NewVector(column.ArrayOf(column.Of(kind)))
		list.Elems[0].Words = edges
		list.AppendNested(len(edges))
		return rewritesTo(func(a []arg) arg { return call("roundDown", a[0], kernel.Literal(list)).As(column.Of(kind)) })
	}
	return []Entry{
		{Name: "transform", Takes: "any const:array const:array any?", SeesNulls: true, Bind: bindTransform},
		{Name: "roundDown", Takes: "number const:array", Bind: bindRoundDown},
		{Name: "roundDuration", Takes: "number", Bind: steps(column.UInt16, 0, 1, 10, 30, 60, 120, 180, 240, 300, 600, 1200, 1800, 3600, 7200, 18000, 36000)},
	}
}

func bindTransform(args []arg) (*bound, error) {
	if args[1].Word()&column.MaxSpan != args[2].Word()&column.MaxSpan {
		return nil, ErrSizesDiffer
	}
	otherwise := args[0]
	if len(args) > 3 {
		otherwise = args[3]
	}
	position := call("indexOf", args[1], args[0])
	return rewrite(call("if", position, call("arrayElement", args[2], position), otherwise))
}

// bindRoundDown binds roundDown. It gives the greatest item of the array that is not above the value, or
// else the least item.
func bindRoundDown(args []arg) (*bound, error) {
	item := args[1].Type.Elems[0]
	if !item.IsNumber() || item.Nullable || args[1].Word()&column.MaxSpan == 0 {
		return nil, fault.New(fault.IllegalType, "argument 2 of roundDown must be an array of some numbers, such as [0, 10, 100]")
	}
	t, err := CommonType(args[0].Type, item.Plain())
	if err != nil {
		return nil, err
	}
	converted := []arg{args[0].As(t), call("arraySort", args[1].As(column.ArrayOf(t)))}
	return &bound{Type: t, Args: converted, Run: kernel.EachRow(func(f *frame, row int) error {
		edges := f.Args[1].Elems[0]
		start, end := column.Bounds(f.Args[1].Words[row])
		at := start + sort.Search(end-start-1, func(i int) bool { return column.Compare(edges, start+i+1, f.Args[0], row) > 0 })
		f.Out.AppendRange(edges, at, at+1)
		return nil
	})}, nil
}
