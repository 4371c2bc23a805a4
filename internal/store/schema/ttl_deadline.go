package schema

import (
	"cmp"
	"math"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// deadlineOf returns a TTL's expression in Unix seconds. Time arithmetic wraps round as
// ClickHouse's does, which would turn a deadline past 2106 into one that has passed. So each
// step that could wrap is rebuilt to fail instead.
func deadlineOf(written *expr.Node) (*expr.Node, error) {
	n, err := unwrapping(written)
	if err != nil {
		return nil, err
	}
	return toDateTime64(n, 0)
}

func unwrapping(n *expr.Node) (*expr.Node, error) {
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

func mapsTimes(n *expr.Node) bool {
	return n.Type.IsTime() && len(n.Args) > 0 && n.Args[0].Type.IsTime()
}

// isShift reports whether n adds a count of some unit to a time, or subtracts one.
func isShift(n *expr.Node) bool {
	return mapsTimes(n) && len(n.Args) == 2 &&
		(n.Func == "plus" || n.Func == "minus" || strings.HasPrefix(n.Func, "add") || strings.HasPrefix(n.Func, "subtract"))
}

// narrows reports whether n makes a time of a type that ends sooner than its argument's does.
func narrows(n *expr.Node) bool {
	reach := map[column.Kind]int{column.DateTime: 1, column.Date: 2, column.Date32: 3, column.DateTime64: 3}
	return mapsTimes(n) && reach[n.Type.Kind] < reach[n.Args[0].Type.Kind]
}

func isDate(t *column.Type) bool { return t.Kind == column.Date || t.Kind == column.Date32 }

// checkedShift computes in milliseconds at most, where 32 bits of weeks cannot overflow.
func checkedShift(n *expr.Node) (*expr.Node, error) {
	from, err := unwrapping(n.Args[0])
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
	if strings.HasSuffix(shift.Func, "seconds") { // Parts of a second: whole ones end in "Seconds".
		within.Kind = column.Int64
	}
	return expr.Assign(count, within)
}

// checkedNarrowing fails for an argument that the result's type has no room for.
func checkedNarrowing(n *expr.Node) (*expr.Node, error) {
	from, err := unwrapping(n.Args[0])
	if err != nil {
		return nil, err
	} else if n.Func == "CAST" {
		return expr.Assign(from, n.Type)
	}
	// There and back, so that the function is given the type that it was bound to.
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

// fromEpoch returns deadline with a time column raised to 1970, if its type goes further back.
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

// calendarSlack is how far a shift by the calendar can put times out of order: a month after
// both 30 January 23:00 and 31 January 01:00 is on 28 February, and clocks change too.
const calendarSlack = 26 * 3600

// slope is a chain of functions of one column that may keep its order.
type slope struct {
	input *expr.Node
	calls []*expr.Node
	slack int64 // The seconds by which the last function may break that order.
}

func slopeOf(n *expr.Node) *slope {
	s := &slope{}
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
	Exact       bool // Reading the rows would tell no more.
}

var unknownLifespan = Lifespan{First: math.MinInt64, Last: Never}

// Lifespan tells what it can without reading rows. For a stored column, bounds returns the least
// and the greatest value among them, or nil.
func (e *Expiry) Lifespan(bounds func(position int) *column.Vector) Lifespan {
	all := Lifespan{First: Never, Last: Never}
	for _, r := range e.Rules {
		span := unknownLifespan
		if r.slope != nil {
			span = r.between(bounds(r.slope.input.Column))
		}
		all.First = min(all.First, span.First)
		if r.Where == nil {
			all.Last, all.Exact = span.Last, span.Exact && len(e.Rules) == 1
		}
	}
	return all
}

// between returns the lifespan, WHERE aside, of rows whose column lies between two ends.
func (r *ExpiryRule) between(ends *column.Vector) Lifespan {
	if ends == nil {
		return unknownLifespan
	}
	s, outputs := r.slope, []*expr.Node{r.Deadline}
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
	if span.First <= 0 { // A zero may be among them.
		return unknownLifespan
	}
	return span
}

// growsWith reports whether a later time in a column never gives an earlier deadline.
func (r *ExpiryRule) growsWith(position int) bool {
	if r.slope == nil || r.slope.input.Column != position || !r.slope.input.Type.IsTime() {
		return false
	}
	const daysTo2080 = 40177 // Beyond it, an overflow only makes the newer row last longer.
	t, latest := r.slope.input.Type, uint64(daysTo2080)
	if !isDate(t) {
		latest *= 24 * 3600 * uint64(math.Pow10(t.Scale))
	}
	return r.between(&column.Vector{Type: t, Words: []uint64{0, latest}}).Exact
}
