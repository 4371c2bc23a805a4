package schema

import (
	"cmp"
	"math"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// deadlineOf returns a TTL's expression in Unix seconds. Time arithmetic wraps around
// as ClickHouse's does, which would turn a deadline after 2106 into one that has
// passed. So each step that could wrap is rebuilt to fail instead.
func deadlineOf(written *expr.Node) (*expr.Node, error) {
	n, err := withOverflowChecks(written)
	if err != nil {
		return nil, err
	}
	return toDateTime64(n, 0)
}

// withOverflowChecks rebuilds n so that each shift or narrowing of a time fails where
// it would have wrapped.
func withOverflowChecks(n *expr.Node) (*expr.Node, error) {
	var failed error
	n, err := expr.Replace(n, func(n *expr.Node) (swapped *expr.Node) {
		var err error
		if isShift(n) {
			swapped, err = checkedShift(n)
		} else if narrows(n) {
			swapped, err = checkedNarrowing(n)
		}
		failed = cmp.Or(failed, err)
		return swapped
	})
	return n, cmp.Or(failed, err)
}

// mapsTimes reports whether n is a function from a time, as its first argument, to a
// time.
func mapsTimes(n *expr.Node) bool {
	return n.Type.IsTime() && len(n.Args) > 0 && n.Args[0].Type.IsTime()
}

// isShift reports whether n adds a count of some unit to a time, or subtracts one.
func isShift(n *expr.Node) bool {
	return mapsTimes(n) && len(n.Args) == 2 &&
		(n.Func == "plus" || n.Func == "minus" || strings.HasPrefix(n.Func, "add") || strings.HasPrefix(n.Func, "subtract"))
}

// narrows reports whether n converts a time to a type whose range ends earlier.
func narrows(n *expr.Node) bool {
	reach := map[column.Kind]int{column.DateTime: 1, column.Date: 2, column.Date32: 3, column.DateTime64: 3}
	return mapsTimes(n) && reach[n.Type.Kind] < reach[n.Args[0].Type.Kind]
}

func isDate(t *column.Type) bool { return t.Kind == column.Date || t.Kind == column.Date32 }

// checkedShift rebuilds a shift so that it fails instead of wrapping. It computes in a
// DateTime64 no finer than milliseconds, which even 2^31 weeks cannot overflow, and
// then converts to the shift's own type with a range check.
func checkedShift(n *expr.Node) (*expr.Node, error) {
	from, err := withOverflowChecks(n.Args[0])
	if err != nil {
		return nil, err
	}
	name := n.Func
	if inDays := map[string]string{"plus": "addDays", "minus": "subtractDays"}[name]; inDays != "" && isDate(from.Type) {
		name = inDays
	}
	if from, err = toDateTime64(from, min(from.Type.Scale, 3)); err != nil {
		return nil, err
	}
	count, err := checkedCount(n)
	if err != nil {
		return nil, err
	}
	shifted, err := expr.Call(name, from, count)
	if err != nil {
		return nil, err
	}
	return expr.Assign(shifted, n.Type)
}

// checkedCount returns the number of units that a shift adds, converted so that it
// fails if it is large enough to overflow.
func checkedCount(shift *expr.Node) (*expr.Node, error) {
	count := shift.Args[1]
	for count.Func == "CAST" && (count.Type.Kind == column.Int64 || count.Type.Kind == column.Interval) &&
		(count.Args[0].Type.IsInteger() || count.Args[0].Type.Kind == column.Interval) {
		count = count.Args[0]
	}
	if !count.Type.IsInteger() {
		count = shift.Args[1]
	}
	within := &column.Type{Kind: column.Int32, Nullable: count.Type.Nullable}
	// A lower-case "seconds" ends the functions for fractions, such as
	// addMilliseconds. Whole seconds end in "Seconds".
	if strings.HasSuffix(shift.Func, "seconds") {
		within.Kind = column.Int64
	}
	return expr.Assign(count, within)
}

// checkedNarrowing rebuilds a narrowing so that it fails for an argument outside the
// range of the result's type.
func checkedNarrowing(n *expr.Node) (*expr.Node, error) {
	from, err := withOverflowChecks(n.Args[0])
	if err != nil {
		return nil, err
	} else if n.Func == "CAST" {
		return expr.Assign(from, n.Type)
	}
	// Convert to DateTime to check the range, and then back, so that the function gets
	// the type that it was bound to.
	for _, t := range []*column.Type{{Kind: column.DateTime, Zone: from.Type.Zone, Nullable: from.Type.Nullable}, from.Type} {
		if from, err = expr.Assign(from, t); err != nil {
			return nil, err
		}
	}
	return expr.Replace(n, func(arg *expr.Node) *expr.Node {
		if arg == n.Args[0] {
			return from
		}
		return nil
	})
}

func toDateTime64(n *expr.Node, scale int) (*expr.Node, error) {
	digits := column.NewVector(column.Of(column.UInt8))
	digits.AppendWord(uint64(scale))
	return expr.Call("toDateTime64", n, expr.Constant(digits))
}

// fromEpoch returns deadline with its time column, input, replaced by the later of
// that column and 1970. A type that starts in 1970 needs no change.
func fromEpoch(deadline, input *expr.Node) (*expr.Node, error) {
	if input.Type.Layout() != column.Signed {
		return deadline, nil
	}
	raised, err := expr.Call("greatest", input, expr.Constant(&column.Vector{Type: input.Type, Words: []uint64{0}}))
	if err != nil {
		return nil, err
	}
	return expr.Replace(deadline, func(n *expr.Node) *expr.Node {
		if n.Column == input.Column {
			return raised
		}
		return nil
	})
}

// calendarSlack is how many seconds a shift by calendar units can put two times out of
// order. One month after 30 January 23:00 is 28 February 23:00, but one month after 31
// January 01:00 is 28 February 01:00. A day covers that, and two more hours cover
// changes of the clocks.
const calendarSlack = 26 * 3600

// callChain is a deadline that is a chain of functions of one column. If each function
// is increasing, the column's bounds in a part give bounds for the part's deadlines.
type callChain struct {
	input *expr.Node
	calls []*expr.Node
	// slack is the seconds by which the outermost function may break the order.
	slack int64
}

// callChainOf returns n as a chain of functions of one column that is not Nullable, or
// nil if n has another form.
func callChainOf(n *expr.Node) *callChain {
	s := &callChain{}
	if isShift(n) && n.Args[1].Const != nil && n.Operand() == nil {
		s.slack, n = calendarSlack, n.Args[0]
	}
	for ; n.Column < 0; n = n.Operand() {
		if n.Operand() == nil {
			return nil
		}
		s.calls = append(s.calls, n)
	}
	s.input = n
	if n.Type.Nullable {
		return nil
	}
	return s
}

// Never is the deadline of a row that does not expire.
const Never = math.MaxInt64

// Lifespan bounds the deadlines of some rows, in Unix seconds: none expires before First, and
// all have by Last.
type Lifespan struct {
	First, Last int64
	// Exact says that reading the rows would not give tighter bounds.
	Exact bool
}

var unknownLifespan = Lifespan{First: math.MinInt64, Last: Never}

// Lifespan bounds the deadlines of some rows without reading them. The function bounds
// returns the least and the greatest value of a stored column in those rows, or nil if
// they are unknown.
func (e *Expiry) Lifespan(bounds func(position int) *column.Vector) Lifespan {
	all := Lifespan{First: Never, Last: Never}
	for _, r := range e.Rules {
		span := unknownLifespan
		if r.chain != nil {
			span = r.between(bounds(r.chain.input.Column))
		}
		all.First = min(all.First, span.First)
		if r.Where == nil {
			all.Last, all.Exact = span.Last, span.Exact && len(e.Rules) == 1
		}
	}
	return all
}

// between returns the lifespan of rows whose column lies between the two values in
// ends. It ignores the rule's WHERE, and needs r.chain to be set.
func (r *ExpiryRule) between(ends *column.Vector) Lifespan {
	if ends == nil {
		return unknownLifespan
	}
	s, outputs := r.chain, []*expr.Node{r.Deadline}
	for _, call := range s.calls {
		outputs = append(outputs, call.Operand())
	}
	b := &column.Block{Rows: 2, Columns: make([]*column.Vector, s.input.Column+1)}
	b.Columns[s.input.Column] = ends
	values, err := expr.NewProgram(outputs...).Run(b)
	if err != nil {
		return unknownLifespan
	}
	for i, call := range s.calls {
		if v := values.Columns[i+1]; call.Monotonic(v, 0, v, 1) != expr.Increasing {
			return unknownLifespan
		}
	}
	deadlines := values.Columns[0].Ints()
	span := Lifespan{First: deadlines[0] - s.slack, Last: deadlines[1] + s.slack, Exact: s.slack == 0}
	if span.First <= 0 { // A deadline of zero, which never expires, may be in the range.
		return unknownLifespan
	}
	return span
}

// growsWith reports whether a later time in a column never gives an earlier deadline.
func (r *ExpiryRule) growsWith(position int) bool {
	if r.chain == nil || r.chain.input.Column != position || !r.chain.input.Type.IsTime() {
		return false
	}
	// The order is checked only up to 2080. Beyond that, an overflow only makes the
	// newer row last longer.
	const daysTo2080 = 40177
	t, latest := r.chain.input.Type, uint64(daysTo2080)
	if !isDate(t) {
		latest *= 24 * 3600 * uint64(math.Pow10(t.Scale))
	}
	return r.between(&column.Vector{Type: t, Words: []uint64{0, latest}}).Exact
}
