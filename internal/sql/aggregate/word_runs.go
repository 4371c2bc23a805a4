package aggregate

import (
	"slices"

	"github.com/mergesink/mergesink/internal/base/slicex"
)

const (
	// fewWords is how many words are sorted faster than their runs can be taken apart.
	fewWords = 12
	// spliceRatio is how many times longer than the other a run must be before its stretches are copied
	// whole.
	spliceRatio = 16
)

// wordRuns merges ascending runs of words into one, and keeps repeated words.
type wordRuns[T word] struct {
	// values holds the runs one after the other. The longest is values[start:end].
	values     []T
	start, end int

	others, out []T
	sorter      wordSorter[T]
}

func (r *wordRuns[T]) reset() { r.values, r.start, r.end = r.values[:0], 0, 0 }

// add returns room for a run of n words, which the caller fills.
func (r *wordRuns[T]) add(n int) []T {
	at := len(r.values)
	if at+n > cap(r.values) {
		r.values = slices.Grow(r.values, max(n, at))
	}
	r.values = r.values[:at+n]
	if n > r.end-r.start {
		r.start, r.end = at, at+n
	}
	return r.values[at:]
}

// merged returns the words of all runs in ascending order, in a slice that the caller may change.
//
// A radix sort of many similar runs is faster than a tree of merges. So only the longest run is spared the
// sort, and only if it is a fair share of the whole.
func (r *wordRuns[T]) merged() []T {
	longest := r.values[r.start:r.end]
	if len(r.values) <= fewWords || 4*len(longest) < len(r.values) {
		r.sorter.sort(r.values)
		return r.values
	}
	r.others = append(append(r.others[:0], r.values[:r.start]...), r.values[r.end:]...)
	r.sorter.sort(r.others)
	r.out = slicex.Resize(r.out, len(r.values))
	if len(longest) >= spliceRatio*len(r.others) {
		splice(r.out, longest, r.others)
	} else {
		interleave(r.out, longest, r.others)
	}
	return r.out
}

// interleave merges two runs into out, a word at a time.
func interleave[T word](out, a, b []T) {
	i, j := 0, 0
	for i < len(a) && j < len(b) {
		x, y := a[i], b[j]
		out[i+j] = min(x, y)
		fromA := oneIf(x <= y)
		i, j = i+fromA, j+1-fromA
	}
	copy(out[i+j:], a[i:])
	copy(out[i+j:], b[j:])
}

// splice merges two runs into out. It copies the stretches of long that lie between the words of short.
func splice[T word](out, long, short []T) {
	for _, x := range short {
		// Skipping ahead by a cache line or two is well predicted, which a binary search is not.
		n := 0
		for n+spliceRatio <= len(long) && long[n+spliceRatio-1] < x {
			n += spliceRatio
		}
		for _, y := range long[n:min(n+spliceRatio, len(long))] {
			n += oneIf(y < x)
		}
		copy(out, long[:n])
		out[n] = x
		out, long = out[n+1:], long[n:]
	}
	copy(out, long)
}

// oneIf converts a condition to a number, which the compiler does without a branch.
func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
