// Package kernel is the contract between the expression engine and its functions.
//
// A function looks at its arguments' types and constants once, and answers with a [Bound]:
// the result's type and the loop that computes it. The loop runs in a [Frame], which takes
// care of NULLs and of rows that failed further down.
package kernel

import "github.com/mergesink/mergesink/column"

// Arg is an argument as a function sees it when it is bound, or a term made of arguments.
type Arg struct {
	Type  *column.Type
	Const *column.Vector // One row, or nil if the value varies.

	Position int    // Of an argument of the call, from 1.
	Func     string // Of a term made by [Call].
	Args     []Arg  // Of any term but a literal.
	Exact    bool   // Of a term made by [Arg.Cast].
}

// Call returns the term name(args...).
func Call(name string, args ...Arg) Arg { return Arg{Func: name, Args: args} }

// Literal returns the term for a vector of one row.
func Literal(v *column.Vector) Arg { return Arg{Type: v.Type, Const: v} }

// As returns the term for a converted to t. NULL stays NULL.
func (a Arg) As(t *column.Type) Arg { return Arg{Type: t, Args: []Arg{a}} }

// Cast returns the term for a converted to exactly t, with its Nullable and LowCardinality.
func (a Arg) Cast(t *column.Type) Arg { return Arg{Type: t, Args: []Arg{a}, Exact: true} }

// Word returns the word of a constant.
func (a Arg) Word() uint64 { return a.Const.Words[0] }

// Text returns a constant string.
func (a Arg) Text() string { return string(a.Const.Bytes(0)) }

// Kernel computes all rows of a frame. It is shared between goroutines, so whatever it
// changes lives in the frame. It must accept any value in any row, since NULL rows and
// failed rows hold arbitrary ones, and must leave a valid value in a row that it fails.
type Kernel func(f *Frame)

// Direction says how a function orders its results.
type Direction int8

// Neither direction is strict: different arguments may give equal results.
const (
	Decreasing Direction = iota - 1
	Unordered
	Increasing
)

// Monotonicity gives the direction of a function between two words, both included, of its
// one argument that is not constant.
type Monotonicity func(low, high uint64) Direction

// Always is the monotonicity of a function that increases everywhere.
func Always(_, _ uint64) Direction { return Increasing }

// Bound is a function made ready for particular arguments.
type Bound struct {
	Type *column.Type // Of what Run writes.
	Run  Kernel
	Args []Arg // What Run takes, if that is not the call's arguments as they are.

	// SeesNulls leaves NULL arguments to Run. Otherwise they make the row NULL.
	SeesNulls bool
	// Needs, if set, reports whether a row's result depends on an argument. The failure of
	// one that is not needed is dropped. It is called after Run.
	Needs     func(f *Frame, arg, row int) bool
	Monotonic Monotonicity
	// Total promises that Run fails no row, and takes no [Frame.Room].
	Total bool
	// Corrected says that the first release gave another result for some arguments, and may have
	// stored it in keys and indexes.
	Corrected bool

	// Rewrite, if set, stands for the whole call, and the other fields mean nothing.
	Rewrite *Arg
}
