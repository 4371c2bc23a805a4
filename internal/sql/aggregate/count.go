package aggregate

import (
	"encoding/binary"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/simd"
	"github.com/mergesink/mergesink/internal/value/packed"
)

func bindCount(call) (*Function, error) {
	return &Function{Result: column.Of(column.UInt64), newKernel: func() kernel { return &counts{} }}, nil
}

// counts is the kernel of count.
type counts struct{ sums[uint64] }

func (k *counts) Add(rows int, groups []uint32, _ []*column.Vector) error {
	totals := k.totals
	if groups == nil {
		totals[0] += uint64(rows)
	}
	for inRuns(groups) {
		n := simd.Run32(groups)
		totals[groups[0]] += uint64(n)
		groups = groups[n:]
	}
	for _, group := range groups {
		totals[group]++
	}
	return nil
}

func (k *counts) write(dst []byte, group int) []byte {
	return binary.AppendUvarint(dst, k.totals[group])
}

func (k *counts) read(group uint32, r *packed.Reader) { k.totals[group] += r.Uvarint() }
