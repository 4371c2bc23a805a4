// Package simd holds the loops over words and text that gain most from vector instructions.
//
// Each function has a portable loop, which defines its result and finishes the words
// that the assembly leaves over. A plain `go build` uses AVX2 where the processor has
// it; `-tags purego` never does.
package simd

import "math"

// Fill sets every word to one value.
func Fill(words []uint64, word uint64) {
	for i := fillWide(words, word); i < len(words); i++ {
		words[i] = word
	}
}

// Sum adds up the bits of each word that mask selects. The sum wraps on overflow.
func Sum(words []uint64, mask uint64) uint64 {
	done, sum := sumWide(words, mask)
	for _, word := range words[done:] {
		sum += word & mask
	}
	return sum
}

// Run returns the length of the run of equal words at the start of words.
func Run(words []uint64) int { return finishRun(words, runWide(words)) }

// Run32 is [Run] for 32-bit words.
func Run32(words []uint32) int { return finishRun(words, run32Wide(words)) }

func finishRun[T comparable](words []T, n int) int {
	for n < len(words) && words[n] == words[0] {
		n++
	}
	return n
}

// Extremes returns the least and the greatest word, as signed numbers after an XOR with flip.
// The results are not flipped back.
func Extremes(words []uint64, flip uint64) (low, high int64) {
	done, low, high := extremesWide(words, flip)
	for _, word := range words[done:] {
		low, high = min(low, int64(word^flip)), max(high, int64(word^flip))
	}
	return low, high
}

// Subtract sets dst[i] to a[i] - b[i].
func Subtract(dst, a, b []uint64) {
	a, b = a[:len(dst)], b[:len(dst)]
	for i := subtractWide(dst, a, b); i < len(dst); i++ {
		dst[i] = a[i] - b[i]
	}
}

// Accumulate replaces each word with the sum of start, itself and all before it.
func Accumulate(words []uint64, start uint64) {
	done := accumulateWide(words, start)
	if done > 0 {
		start = words[done-1]
	}
	for i := done; i < len(words); i++ {
		start += words[i]
		words[i] = start
	}
}

// Divide reads each word as an int64 and divides it by divisor as a float64. It
// replaces the word with the bits of the quotient plus the matching addend.
func Divide(words []uint64, divisor float64, addends []uint64) {
	addends = addends[:len(words)]
	for i := divideWide(words, divisor, addends); i < len(words); i++ {
		words[i] = math.Float64bits(float64(int64(words[i]))/divisor) + addends[i]
	}
}

// Multiply reads each word of src as a float64, multiplies it by factor, and stores
// the nearest integer in dst, with ties to even. It stores 0 if the product is NaN or
// its magnitude is 2^53 or more.
func Multiply(dst, src []uint64, factor float64) {
	src = src[:len(dst)]
	for i := multiplyWide(dst, src, factor); i < len(dst); i++ {
		dst[i] = 0
		if product := math.RoundToEven(math.Float64frombits(src[i]) * factor); math.Abs(product) < 1<<53 {
			dst[i] = uint64(int64(product))
		}
	}
}
