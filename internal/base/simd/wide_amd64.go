//go:build !purego

package simd

import (
	"math"

	"golang.org/x/sys/cpu"
)

// wide says whether the assembly is used. Only tests change it.
var wide = cpu.X86.HasAVX2

// Each function named ...Wide runs the assembly on a prefix of its words, and returns
// the length of that prefix. The portable loop in its caller does the rest.

// stride is how many words the assembly takes in one turn of a loop.
const stride = 8

// whole returns how many of n words the assembly can take.
func whole(n int) int {
	if !wide {
		return 0
	}
	return n &^ (stride - 1)
}

func fillWide(words []uint64, word uint64) int {
	n := whole(len(words))
	if n > 0 {
		fillAVX2(&words[0], n, word)
	}
	return n
}

func sumWide(words []uint64, mask uint64) (n int, sum uint64) {
	n = whole(len(words))
	if n > 0 {
		sum = sumAVX2(&words[0], n, mask)
	}
	return n, sum
}

func runWide(words []uint64) int {
	n := whole(len(words))
	if n == 0 {
		return 0
	}
	return runAVX2(&words[0], n)
}

func run32Wide(words []uint32) int {
	n := whole(len(words))
	if n == 0 {
		return 0
	}
	return run32AVX2(&words[0], n)
}

func extremesWide(words []uint64, flip uint64) (n int, low, high int64) {
	n = whole(len(words))
	if n == 0 {
		return 0, math.MaxInt64, math.MinInt64
	}
	low, high = extremesAVX2(&words[0], n, flip)
	return n, low, high
}

func subtractWide(dst, a, b []uint64) int {
	n := whole(len(dst))
	if n > 0 {
		subtractAVX2(&dst[0], &a[0], &b[0], n)
	}
	return n
}

func accumulateWide(words []uint64, start uint64) int {
	n := whole(len(words))
	if n > 0 {
		accumulateAVX2(&words[0], n, start)
	}
	return n
}

func divideWide(words []uint64, divisor float64, addends []uint64) int {
	n := whole(len(words))
	if n == 0 {
		return 0
	}
	return divideAVX2(&words[0], &addends[0], n, divisor)
}

func multiplyWide(dst, src []uint64, factor float64) int {
	n := whole(len(dst))
	if n == 0 {
		return 0
	}
	return multiplyAVX2(&dst[0], &src[0], n, factor)
}

// unpacking says how to get eight values of some width out of as many bytes. Each pair of them
// is loaded into a 16-byte lane, where a shuffle gives each its own word and a shift aligns it.
type unpacking struct {
	shuffles [8][8]byte
	shifts   [8]uint64
	offsets  [4]uint64 // offsets holds the position of each pair's first byte.
}

// unpackings holds the unpacking for each width.
var unpackings = func() (all [MaxPackedBits + 1]unpacking) {
	for width := range all {
		u := &all[width]
		for i := range 8 {
			bit, pair := i*width, i/2*2*width/8
			u.shifts[i], u.offsets[i/2] = uint64(bit%8), uint64(pair)
			for b := range 8 {
				u.shuffles[i][b] = byte(bit/8 - pair + b)
			}
		}
	}
	return all
}()

// unpackWide unpacks a whole frame with the assembly, or reports false if that is not
// in use.
func unpackWide(out *[FrameWords]uint64, packed *Frame, base uint64, width uint) bool {
	if wide {
		unpackAVX2(out, packed, &unpackings[width], base, 1<<width-1, width)
	}
	return wide
}

//go:noescape
func fillAVX2(words *uint64, n int, word uint64)

//go:noescape
func sumAVX2(words *uint64, n int, mask uint64) uint64

//go:noescape
func runAVX2(words *uint64, n int) int

//go:noescape
func run32AVX2(words *uint32, n int) int

//go:noescape
func extremesAVX2(words *uint64, n int, flip uint64) (low, high int64)

//go:noescape
func subtractAVX2(dst, a, b *uint64, n int)

//go:noescape
func accumulateAVX2(words *uint64, n int, start uint64)

//go:noescape
func divideAVX2(words, addends *uint64, n int, divisor float64) int

//go:noescape
func multiplyAVX2(dst, src *uint64, n int, factor float64) int

//go:noescape
func unpackAVX2(out *[FrameWords]uint64, packed *Frame, how *unpacking, base, mask uint64, width uint)
