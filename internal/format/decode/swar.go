package decode

import (
	"encoding/binary"
	"math/bits"

	"github.com/mergesink/mergesink/internal/value/text"
)

// These functions look at eight bytes at a time. They read ahead, so their input must end in
// padding: zero bytes, which stop every scan and so take the place of checks for the end.

// padding covers the furthest look-ahead, which is that of a quoted time.
const padding = 32

const (
	ones  = 0x0101010101010101
	highs = 0x80 * ones
)

const (
	wordDigits = 19 // The most digits that always fit a uint64.
	nanoDigits = 9  // The digits of a second's fraction in nanoseconds.
)

func isDigit(c byte) bool { return c-'0' <= 9 }

func load(b []byte, i int) uint64 { return binary.LittleEndian.Uint64(b[i : i+8 : i+8]) }

// firstMark returns the index of the lowest marked byte, or 8. Marks above it may be false.
func firstMark(marks uint64) int { return bits.TrailingZeros64(marks) >> 3 }

// lowBytes returns a mask of the first n bytes of a word, for any n from 0.
func lowBytes(n int) uint64 { return 1<<(8*uint(n)) - 1 }

// leadingDigits counts the ASCII digits that w starts with.
func leadingDigits(w uint64) int {
	w ^= '0' * ones
	return firstMark(((w + 0x76*ones) | w) & highs)
}

// digitsValue returns the number in the first n bytes of w, which are 1 to 8 digits.
func digitsValue(w uint64, n int) uint64 {
	w <<= uint(64-8*n) & 63
	w = (w & (0x0f * ones)) * (10<<8 + 1) >> 8
	w = (w & 0x00ff00ff00ff00ff) * (100<<16 + 1) >> 16
	return (w & 0x0000ffff0000ffff) * (10000<<32 + 1) >> 32
}

// moreDigits appends the digits at i to value, which overflows if that makes more than 19.
func moreDigits(value uint64, b []byte, i int) (_ uint64, end int) {
	for {
		w := load(b, i)
		n := leadingDigits(w)
		if n == 0 {
			return value, i
		}
		value, i = value*text.PowersOfTen[n]+digitsValue(w, n), i+n
		if n < 8 {
			return value, i
		}
	}
}

func skipDigits(b []byte, i int) int {
	for {
		n := leadingDigits(load(b, i))
		i += n
		if n < 8 {
			return i
		}
	}
}

// stringStops marks the quotes, backslashes and control characters in w.
func stringStops(w uint64) uint64 {
	// Flipping bit 1 moves the quote next to the control characters, so one test finds both.
	return (((w ^ 0x02*ones) - 0x21*ones) | ((w ^ '\\'*ones) - ones)) &^ w & highs
}

// shortRun returns how far off the next of a string's stops is, up to 16 bytes. It has no
// branch, since the lengths of strings are hard to predict.
func shortRun(b []byte, i int) int {
	n := firstMark(stringStops(load(b, i)))
	return n + n>>3*firstMark(stringStops(load(b, i+8)))
}

// plainRun returns the end of the run of ASCII at i that a string holds as it is.
func plainRun(b []byte, i int) int {
	for {
		w := load(b, i)
		if marks := stringStops(w) | w&highs; marks != 0 {
			return i + firstMark(marks)
		}
		i += 8
	}
}
