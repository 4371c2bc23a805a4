package aggregate

import (
	"math/bits"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/base/simd"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// wrapCounter counts the additions that wrapped around. The sums in a table's columns have a count. In a
// query the count is nil, and nothing is counted.
type wrapCounter struct{ count *uint64 }

func (c wrapCounter) add(wraps uint64) {
	if c.count != nil {
		*c.count += wraps
	}
}

// summer returns the kernel that sums values of t. The kernel counts wrapped additions if the call has a
// counter.
func (c call) summer(t *column.Type) summer {
	plain := newSummer(t)
	if c.wraps.count == nil {
		return plain
	}
	switch k := plain.(type) {
	case *wideSums:
		k.wraps = c.wraps
	case *sums[int64]:
		return &countedSums[int64]{sums: k, wraps: c.wraps}
	case *sums[uint64]:
		return &countedSums[uint64]{sums: k, wraps: c.wraps}
	}
	return plain
}

// countedSums is the kernel of 64-bit integer sums that also counts the additions which wrap around.
type countedSums[T int64 | uint64] struct {
	*sums[T]
	wraps wrapCounter
}

func (k *countedSums[T]) Add(rows int, groups []uint32, args []*column.Vector) error {
	totals, values := k.totals, alias.Words[T](args[0].Words[:rows])
	var wraps, wrapped uint64
	// A total stays in a register for a whole run of one group. Merges bring their rows sorted, so runs
	// are common.
	for groups == nil && len(values) > 0 || inRuns(groups) {
		group, n := uint32(0), len(values)
		if groups != nil {
			group, n = groups[0], simd.Run32(groups)
			groups = groups[n:]
		}
		total := totals[group]
		for _, x := range values[:n] {
			total, wrapped = addWrapping(total, x)
			wraps += wrapped
		}
		totals[group], values = total, values[n:]
	}
	for i, group := range groups {
		totals[group], wrapped = addWrapping(totals[group], values[i])
		wraps += wrapped
	}
	k.wraps.add(wraps)
	return nil
}

func (k *countedSums[T]) read(group uint32, r *packed.Reader) {
	total, wrapped := addWrapping(k.totals[group], T(r.Word()))
	k.totals[group] = total
	k.wraps.add(wrapped)
}

// addWrapping returns a + b, and 1 if that wrapped or else 0. It compiles to code without a branch.
func addWrapping[T int64 | uint64](a, b T) (sum T, wrapped uint64) {
	if isSigned := ^T(0) < 0; isSigned {
		sum = a + b
		return sum, uint64((a^sum)&(b^sum)) >> 63
	}
	total, carry := bits.Add64(uint64(a), uint64(b), 0)
	return T(total), carry
}
