// Package base holds small tools that know nothing of the product: errors with codes, wide
// integers, calendars, vector instructions, functions on slices, retries, stall clocks and
// the memory budget.
//
// Its packages may import only each other.
package base
