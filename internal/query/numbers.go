package query

import (
	"math"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/query/prune"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/mergetree"
)

// numbersTable is the name of the table that counts up from 0 without end.
const numbersTable = systemDatabase + ".numbers"

// numbers is the relation of numbers() and system.numbers.
type numbers struct {
	x            *execution
	first, count uint64
}

func (x *execution) bindTableFunction(call *sql.Call, e environment) (relation, error) {
	if !strings.EqualFold(call.Name, "numbers") {
		return nil, fault.New(fault.UnknownFunction, "unknown table function %q; the only one is numbers", call.Name)
	}
	// args holds the first number and the count.
	var args [2]uint64
	if len(call.Args) == 0 || len(call.Args) > len(args) {
		return nil, fault.New(fault.ArgumentCount, "numbers takes a count, or a first number and a count")
	}
	constants := x.newScope(&columns{}, e)
	for i, arg := range call.Args {
		n, err := wholeNumber("an argument of numbers", arg, constants)
		if err != nil {
			return nil, err
		}
		args[len(args)-len(call.Args)+i] = n
	}
	return &numbers{x: x, first: args[0], count: args[1]}, nil
}

func (*numbers) fields() []column.Field {
	return []column.Field{{Name: "number", Type: column.Of(column.UInt64)}}
}

func (n *numbers) plan(r request) (flow.Stream, error) {
	count := n.count
	if r.where != nil && count == math.MaxUint64 && n.first == 0 {
		count = n.end(r.where)
	}
	return n.x.counted(flow.Pick(flow.Numbers(n.first, count), r.columns)), nil
}

// end returns a number such that neither it nor any larger number satisfies condition, so that
// counting can stop there.
func (n *numbers) end(condition *expr.Node) uint64 {
	field := n.fields()[0]
	mayMatch := prune.New(condition).Ranges([]string{field.Name})
	low, high := uint64(0), n.count
	for mayMatch != nil && low < high {
		middle := low + (high-low)/2
		if mayMatch([]mergetree.Range{{Low: &column.Vector{Type: field.Type, Words: []uint64{middle}}}}) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return high
}
