package kernel

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// MaxValueBytes limits what a function builds. It is far above any message or dashboard
// cell, and keeps a mistyped repeat or range from taking the process's memory.
const MaxValueBytes = 16 << 20

// These errors fail the rows that exceed a memory limit.
var (
	ErrValueTooLarge = fault.New(fault.LimitExceeded,
		"a function's result may take at most %d MiB a value: build shorter strings or arrays", MaxValueBytes>>20)
	// ErrNoRoom marks the rows that were skipped once [Frame.Room] ran out. The engine runs them again.
	ErrNoRoom = fault.New(fault.LimitExceeded, "the expression's memory is used up")
)

// memoBits sizes the memo to hold a small dictionary while staying cheap to clear for each block.
const memoBits = 8

// memo maps a hash of a row's arguments to the last row that had the same hash.
type memo [1 << memoBits]uint32

// EachRow returns the kernel for a function that is costly for each row. compute must append one row to
// f.Out, or return an error and append none. A row whose arguments have the same words as a recent row
// reuses that row's result, so each string of a dictionary is computed about once.
func EachRow(compute func(f *Frame, row int) error) Kernel {
	return func(f *Frame) {
		if f.memo == nil {
			f.memo = new(memo)
		}
		*f.memo = memo{}
		f.Out.Reset()
		// blank is the first failed row. Later failed rows share its default value.
		blank := -1
		for row := range f.Rows {
			if earlier := f.findEarlierRow(row); earlier >= 0 {
				f.repeat(earlier, row, f.Err(earlier))
				continue
			}
			err := ErrNoRoom
			if f.Out.Size() < f.Room {
				err = compute(f, row)
			}
			switch {
			case err == nil:
			case blank >= 0:
				f.repeat(blank, row, err)
			default:
				blank = row
				f.Out.AppendDefault()
				f.Fail(row, err)
			}
		}
		f.Room -= f.Out.Size()
	}
}

// findEarlierRow returns an earlier row with the same arguments, or -1. It also records row in the memo.
func (f *Frame) findEarlierRow(row int) int {
	var hash uint64
	for _, arg := range f.Args {
		// The multiplier is 2^64 divided by the golden ratio, which spreads the bits into the top of the
		// hash.
		hash = (hash ^ arg.Words[row]) * 0x9E3779B97F4A7C15
	}
	slot := &f.memo[hash>>(64-memoBits)]
	earlier := int(*slot)
	*slot = uint32(row)
	for _, arg := range f.Args {
		if arg.Words[row] != arg.Words[earlier] || arg.IsNull(row) != arg.IsNull(earlier) {
			return -1
		}
	}
	if earlier == row {
		return -1
	}
	return earlier
}

// repeat appends the result of an earlier row again, and fails the new row if err is not nil.
func (f *Frame) repeat(earlier, row int, err error) {
	f.Out.Words = append(f.Out.Words, f.Out.Words[earlier])
	if f.Out.Type.Nullable {
		f.Out.Nulls = append(f.Out.Nulls, f.Out.Nulls[earlier])
	}
	if err != nil {
		f.Fail(row, err)
	}
}

// EachString is [EachRow] for a function that appends a string to dst. A function whose result can be many
// times larger than its arguments must check [MaxValueBytes] itself, before it builds that much.
func EachString(build func(dst []byte, f *Frame, row int) ([]byte, error)) Kernel {
	return EachRow(func(f *Frame, row int) error {
		start := len(f.Out.Data)
		data, err := build(f.Out.Data, f, row)
		if err != nil {
			return err
		}
		if len(data)-start > MaxValueBytes {
			return ErrValueTooLarge
		}
		f.Out.Data = data
		f.Out.AppendWord(column.Span(start, len(data)-start))
		return nil
	})
}

// EachWord is [EachRow] for a function that gives a word and cannot fail.
func EachWord(compute func(f *Frame, row int) uint64) Kernel {
	return EachRow(func(f *Frame, row int) error {
		f.Out.AppendWord(compute(f, row))
		return nil
	})
}
