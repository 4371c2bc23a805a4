// Package slicex holds the functions on slices that several packages need and that the
// standard package slices lacks.
package slicex

import (
	"slices"
	"sort"
)

// Map returns a new slice that holds the result of convert for each item of s, in order.
// As with slices.Clone, the result is nil only if s is nil.
func Map[In, Out any](s []In, convert func(In) Out) []Out {
	if s == nil {
		return nil
	}
	out := make([]Out, len(s))
	for i, item := range s {
		out[i] = convert(item)
	}
	return out
}

// TryMap returns a new slice that holds the result of convert for each item of s, in order.
// It stops at the first error.
func TryMap[In, Out any](s []In, convert func(In) (Out, error)) ([]Out, error) {
	out := make([]Out, len(s))
	for i, item := range s {
		var err error
		if out[i], err = convert(item); err != nil {
			return nil, err
		}
	}
	return out, nil
}

// Pick returns a new slice that holds the items of s at the given positions.
func Pick[T any](s []T, positions []int) []T {
	return Map(positions, func(at int) T { return s[at] })
}

// UpTo returns the numbers from 0 to n-1 in a new slice, which is never nil.
func UpTo(n int) []int { return Sequence(make([]int, n)) }

// Sequence sets each item of s to its own position, and returns s.
func Sequence[T int | uint32](s []T) []T {
	for i := range s {
		s[i] = T(i)
	}
	return s
}

// Resize returns a slice of length n with unspecified contents, and reuses the memory
// of s if it is large enough.
func Resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// Gallop returns the first number from start on for which beyond is true, or else end.
// It doubles its step and then bisects, so it is quick when the answer is near start.
func Gallop(start, end int, beyond func(int) bool) int {
	step := 1
	for start+step <= end && !beyond(start+step-1) {
		start, step = start+step, 2*step
	}
	return start + sort.Search(min(step-1, end-start), func(i int) bool { return beyond(start + i) })
}
