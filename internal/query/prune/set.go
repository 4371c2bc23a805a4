package prune

import (
	"slices"
	"sort"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/order"
	"github.com/mergesink/mergesink/mergetree"
)

// set holds the values that make a predicate true, as either one range or a sorted list of points.
type set struct {
	ranges []mergetree.Range
	// floats is set if the values are floats. A range with no upper bound then includes NaN, for which
	// no comparison is true.
	floats bool
}

func point(v *column.Vector, row int) mergetree.Range {
	return mergetree.Range{Low: v, High: v, LowRow: row, HighRow: row}
}

// sort orders the set's ranges by their lower bounds.
func (s set) sort() {
	slices.SortFunc(s.ranges, func(a, b mergetree.Range) int { return column.Compare(a.Low, a.LowRow, b.Low, b.LowRow) })
}

// candidate returns the only range of s that needs comparing with r: the first that is not below it.
func (s set) candidate(r mergetree.Range) (mergetree.Range, bool) {
	at := sort.Search(len(s.ranges), func(i int) bool { return !below(s.ranges[i], r) })
	if at == len(s.ranges) {
		return r, false
	}
	return s.ranges[at], true
}

// intersects reports whether a value in r may be in s.
func (s set) intersects(r mergetree.Range) bool {
	other, ok := s.candidate(r)
	return ok && !below(r, other)
}

// covers reports whether every value in r, except NULL, is in s.
func (s set) covers(r mergetree.Range) bool {
	other, ok := s.candidate(r)
	if !ok || s.floats && reachesNaN(r) {
		return false
	}
	return (other.Low == nil || r.Low != nil && inward(column.Compare(r.Low, r.LowRow, other.Low, other.LowRow), r.LowOpen, other.LowOpen)) &&
		(other.High == nil || r.High != nil && inward(column.Compare(other.High, other.HighRow, r.High, r.HighRow), r.HighOpen, other.HighOpen))
}

// inward reports whether a bound of an inner range lies within the same bound of an outer range.
// distance is positive if it lies strictly inside, and zero if the two values are equal.
func inward(distance int, innerOpen, outerOpen bool) bool {
	return distance > 0 || distance == 0 && (innerOpen || !outerOpen)
}

// below reports whether all of a comes before all of b.
func below(a, b mergetree.Range) bool {
	if a.High == nil || b.Low == nil {
		return false
	}
	c := column.Compare(a.High, a.HighRow, b.Low, b.LowRow)
	return c < 0 || c == 0 && (a.HighOpen || b.LowOpen)
}

// reachesNaN reports whether a range goes beyond the last number, to where NaN and NULL sort.
func reachesNaN(r mergetree.Range) bool { return r.High == nil || order.IsUnordered(r.High, r.HighRow) }

// detached returns r with its own copies of its ends.
func detached(r mergetree.Range) mergetree.Range {
	clone := func(v *column.Vector, row int) *column.Vector {
		if v == nil {
			return nil
		}
		own := column.NewVector(v.Type)
		own.AppendRange(v, row, row+1)
		return own
	}
	r.Low, r.High, r.LowRow, r.HighRow = clone(r.Low, r.LowRow), clone(r.High, r.HighRow), 0, 0
	return r
}
