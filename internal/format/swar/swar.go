// Package swar scans text eight bytes at a time, in one 64-bit word ("SIMD within a register").
//
// The functions read ahead, so the text must end in [Padding] zero bytes. A zero byte stops every scan, so no
// scan needs to check for the end of the text.
package swar

import (
	"encoding/binary"
	"math/bits"

	"github.com/mergesink/mergesink/internal/value/text"
)

// Padding is the number of zero bytes that must follow the text. It covers the furthest look-ahead, which is
// the rest of a block of package jsonscan.
const Padding = 64

// Ones has the value 1 in each byte. Multiplying it by a byte repeats that byte eight times.
const Ones = 0x0101010101010101

// Highs has the highest bit set in each byte. A test of eight bytes marks a byte by setting this bit.
const Highs = 0x80 * Ones

// WordDigits is the largest number of decimal digits that always fits in a uint64.
const WordDigits = 19

// NanoDigits is the number of digits after the point in a time with nanoseconds.
const NanoDigits = 9

// IsDigit reports whether c is an ASCII digit.
func IsDigit(c byte) bool { return c-'0' <= 9 }

// Load returns the eight bytes at i as a word. The first byte is the lowest.
func Load(b []byte, i int) uint64 { return binary.LittleEndian.Uint64(b[i : i+8 : i+8]) }

// FirstMark returns the index of the lowest byte of marks that is not zero, or 8 if there is none. Only that
// mark can be trusted, because a carry or a borrow may set false marks above it.
func FirstMark(marks uint64) int { return bits.TrailingZeros64(marks) >> 3 }

// LowBytes returns a mask of the first n bytes of a word. For an n of 8 or more, the mask is the whole word.
func LowBytes(n int) uint64 { return 1<<(8*uint(n)) - 1 }

// LeadingDigits counts the ASCII digits that w starts with.
func LeadingDigits(w uint64) int {
	w ^= '0' * Ones
	return FirstMark(((w + 0x76*Ones) | w) & Highs)
}

// DigitsValue returns the number that the first n bytes of w spell. Those bytes must be 1 to 8 digits. Three
// multiplications combine the digits into pairs, then into fours, and then into the result.
func DigitsValue(w uint64, n int) uint64 {
	w <<= uint(64-8*n) & 63
	w = (w & (0x0f * Ones)) * (10<<8 + 1) >> 8
	w = (w & 0x00ff00ff00ff00ff) * (100<<16 + 1) >> 16
	return (w & 0x0000ffff0000ffff) * (10000<<32 + 1) >> 32
}

// MoreDigits reads the digits at i as further digits of value, and returns the new value and the position
// after the digits. The value may overflow if it has more than 19 digits in all.
func MoreDigits(value uint64, b []byte, i int) (_ uint64, end int) {
	for {
		w := Load(b, i)
		n := LeadingDigits(w)
		if n == 0 {
			return value, i
		}
		value, i = value*text.PowersOfTen[n]+DigitsValue(w, n), i+n
		if n < 8 {
			return value, i
		}
	}
}

// SkipDigits returns the position after the digits at i.
func SkipDigits(b []byte, i int) int {
	for {
		n := LeadingDigits(Load(b, i))
		i += n
		if n < 8 {
			return i
		}
	}
}

// Failed is the position that a reading function returns when it could not read a value.
const Failed = -1

// ShortNumber reads a number that has at most 19 digits and no exponent, bare or in quotes. The magnitude of
// the number is digits / 10^places. For any other text, end is [Failed].
func ShortNumber(b []byte, i int) (negative bool, digits uint64, places, end int) {
	quoted := b[i] == '"'
	if quoted {
		i++
	}
	negative = b[i] == '-'
	if negative {
		i++
	}
	digits, end = MoreDigits(0, b, i)
	whole := end - i
	if b[end] == '.' {
		point := end + 1
		digits, end = MoreDigits(digits, b, point)
		places = end - point
		if places == 0 {
			return false, 0, 0, Failed
		}
	}
	if whole == 0 || whole > 1 && b[i] == '0' || whole+places > WordDigits || b[end]|0x20 == 'e' || quoted && b[end] != '"' {
		return false, 0, 0, Failed
	}
	if quoted {
		end++
	}
	return negative, digits, places, end
}
