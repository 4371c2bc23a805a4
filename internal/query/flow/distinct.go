package flow

import (
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/value/group"
)

// workerKeys is how many keys each worker remembers in order to drop repeats early. That pays off
// if repeats are many. If they are few, a larger table would only hold every key twice.
const workerKeys = 1 << 16

// Distinct keeps the first row for each distinct value of the leading columns. keys is the number
// of those columns.
func (r Resources) Distinct(in Stream, keys int) Stream {
	if in.Tasks > 1 {
		in = r.Serial(r.dropRepeats(in, keys, workerKeys))
	}
	return r.dropRepeats(in, keys, math.MaxInt)
}

// dropRepeats drops the rows whose keys the same reader has already seen. A reader forgets all its
// keys once it has more than most.
func (r Resources) dropRepeats(in Stream, keys, most int) Stream {
	return Map(in, func() Step {
		var (
			seen     *group.Table
			ids      []uint32
			all      []int
			unseen   selection
			reserved = r.Memory.NewHolding()
		)
		return func(b *column.Block, emit Emit) error {
			if seen == nil {
				seen, all = group.New(typesOf(b.Columns[:keys])), slicex.UpTo(len(b.Columns))
			} else if seen.Len() > most {
				seen.Reset()
			}
			next := uint32(seen.Len())
			ids, unseen.rows = seen.Add(b.Columns[:keys], ids), unseen.rows[:0]
			for row, id := range ids {
				if id == next {
					unseen.rows, next = append(unseen.rows, uint32(row)), next+1
				}
			}
			if err := reserved.Set(seen.Size()); err != nil {
				return err
			}
			return unseen.emit(b, all, emit)
		}
	})
}
