// Package base holds small tools that know nothing of the product: errors with codes, wide
// integers, calendars, vector instructions, functions on slices, retries and stall clocks.
//
// Its packages may import only each other.
package base
