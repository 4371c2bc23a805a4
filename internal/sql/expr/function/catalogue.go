// Package function is the catalogue of SQL's ordinary functions and operators, with
// ClickHouse's names, result types and results.
//
// Each file holds one family, as a table of entries. To add a function, add an entry: its
// signature checks the arguments, and its Bind picks a loop or rewrites the call in terms
// of other functions. Nullable and LowCardinality arguments, constant folding and failed
// rows are the engine's work.
package function

import (
	"slices"
	"strings"
	"sync"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

type (
	arg    = kernel.Arg
	bound  = kernel.Bound
	frame  = kernel.Frame
	binder = func(args []arg) (*bound, error)
)

// Lambda says what a function receives when its first argument is a lambda.
type Lambda uint8

// The engine applies a lambda to the arrays that follow it, which gives one array of results.
const (
	NoLambda        Lambda = iota
	Results                // The function receives the results alone.
	ResultsAndItems        // It receives the results, then the first array.
)

// Entry describes one function.
type Entry struct {
	Name    string
	Aliases string // Separated by spaces.
	// Takes has a word from [classes] for each argument. It may start with "const:", and end
	// with "?" if it is optional or "*" if it comes any number of times. A literal NULL makes the
	// result NULL, unless the function sees NULLs and the word's class takes that one.
	Takes string
	// Bind receives arguments that match Takes. Their types are plain, but for Nullable if SeesNulls.
	Bind      binder
	SeesNulls bool
	// EmptiesNulls has a NULL argument read as its type's default, because the result is an array and cannot be NULL.
	EmptiesNulls bool
	Verbatim     bool // Bind sees types as they are declared, and its result type is final.
	Volatile     bool // The same arguments may give another result.
	Lambda       Lambda
}

func entries() []Entry {
	return slices.Concat(
		arithmeticFunctions(), comparisonFunctions(), logicFunctions(), conditionalFunctions(), nullFunctions(),
		conversionFunctions(), roundingFunctions(), mathFunctions(), bitFunctions(), hashFunctions(),
		timePartFunctions(), timeBucketFunctions(), timeShiftFunctions(), timeNowFunctions(), timeFormatFunctions(),
		stringFunctions(), searchFunctions(), arrayFunctions(), arraySearchFunctions(), tupleFunctions(), mapFunctions(),
		stateFunctions(), accurateFunctions(), lookupFunctions(), valueHashFunctions(), encodingFunctions(),
		weekFunctions(), timeSpanFunctions(), timeParseFunctions(), arrayDerivingFunctions(),
		splitFunctions(), regexpFunctions(), utf8Functions(), formatFunctions(), jsonFunctions(), urlFunctions(), addressFunctions(),
	)
}

func (e *Entry) names() []string { return append(strings.Fields(e.Aliases), e.Name) }

var byName = sync.OnceValue(func() map[string]*Entry {
	index := map[string]*Entry{}
	for _, entry := range entries() {
		for _, name := range entry.names() {
			index[strings.ToLower(name)] = &entry
		}
	}
	return index
})

// Find returns the function of a name in any letter case.
func Find(name string) (*Entry, error) {
	if entry, ok := byName()[strings.ToLower(name)]; ok {
		return entry, nil
	} else if ours := inPlaceOf(name); ours != "" {
		return nil, fault.New(fault.UnknownFunction, "unknown function %q; write %s", name, ours)
	}
	return nil, fault.New(fault.UnknownFunction, "unknown function %.80q%s", name, fault.Suggest(name, Names()))
}

// Names returns the names and aliases of all functions, sorted. Those that only rewrites use start with _, and are left out.
func Names() []string {
	var names []string
	for _, entry := range byName() {
		names = append(names, entry.names()...)
	}
	names = slices.DeleteFunc(names, func(name string) bool { return name[0] == '_' })
	slices.Sort(names)
	return slices.Compact(names)
}

// returns is the binder of a function with one result type and one loop.
func returns(kind column.Kind, run kernel.Kernel) binder {
	return func([]arg) (*bound, error) { return &bound{Type: column.Of(kind), Run: run}, nil }
}

// rewrite answers a binding with another term.
func rewrite(term arg) (*bound, error) { return &bound{Rewrite: &term}, nil }

// means is the binder of a function that is short for a term.
func means(term func(args []arg) arg) binder {
	return func(args []arg) (*bound, error) { return rewrite(term(args)) }
}

func call(name string, args ...arg) arg { return kernel.Call(name, args...) }

func wordLiteral(kind column.Kind, word uint64) arg {
	return kernel.Literal(&column.Vector{Type: column.Of(kind), Words: []uint64{word}})
}

func stringLiteral(s string) arg {
	v := column.NewVector(column.Of(column.String))
	v.AppendString(s)
	return kernel.Literal(v)
}

func defaultLiteral(t *column.Type) arg {
	v := column.NewVector(t)
	v.AppendDefault()
	return kernel.Literal(v)
}

func nullLiteral() arg { return defaultLiteral(column.Of(column.Nothing).WithNullable(true)) }

// allAs converts every argument to t.
func allAs(t *column.Type, args []arg) []arg {
	converted := make([]arg, len(args))
	for i, a := range args {
		converted[i] = a.As(t)
	}
	return converted
}

// constantIn returns a constant integer, which must lie in a range.
func constantIn(a arg, what string, low, high int64) (int, error) {
	n := int64(a.Word())
	if n < low || n > high || n < 0 && a.Type.Layout() == column.Unsigned {
		return 0, fault.New(fault.OutOfRange, "%s must be from %d to %d", what, low, high)
	}
	return int(n), nil
}
