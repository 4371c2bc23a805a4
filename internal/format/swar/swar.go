// Package swar scans text eight bytes at a time, in one machine word ("SIMD within a register").
package swar

import (
	"encoding/binary"
	"math/bits"

	"github.com/mergesink/mergesink/internal/value/text"
)

// Padding covers the furthest look-ahead, which is that of a quoted time.
const Padding = 32

const Ones = 0x0101010101010101

const Highs = 0x80 * Ones

const WordDigits = 19

const NanoDigits = 9

func IsDigit(c byte) bool { return c-'0' <= 9 }

func Load(b []byte, i int) uint64 { return binary.LittleEndian.Uint64(b[i : i+8 : i+8]) }

// FirstMark returns the index of the lowest marked byte, or 8. Marks above it may be false.
func FirstMark(marks uint64) int { return bits.TrailingZeros64(marks) >> 3 }

// LowBytes returns a mask of the first n bytes of a word, for any n from 0.
func LowBytes(n int) uint64 { return 1<<(8*uint(n)) - 1 }

// LeadingDigits counts the ASCII digits that w starts with.
func LeadingDigits(w uint64) int {
	w ^= '0' * Ones
	return FirstMark(((w + 0x76*Ones) | w) & Highs)
}

// DigitsValue returns the number in the first n bytes of w, which are 1 to 8 digits.
func DigitsValue(w uint64, n int) uint64 {
	w <<= uint(64-8*n) & 63
	w = (w & (0x0f * Ones)) * (10<<8 + 1) >> 8
	w = (w & 0x00ff00ff00ff00ff) * (100<<16 + 1) >> 16
	return (w & 0x0000ffff0000ffff) * (10000<<32 + 1) >> 32
}

// MoreDigits appends the digits at i to value, which overflows if that makes more than 19.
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

// ShortNumber reads a number that has at most 19 digits and no exponent, bare or in quotes.
// Its magnitude is digits / 10^places. For anything else the end is Failed, with no error set.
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
