package generate

import (
	"math/rand/v2"
	"strings"
)

type dice struct{ *rand.Rand }

func (r dice) oneIn(n int) bool { return r.IntN(n) == 0 }

func (r dice) between(low, high int) int { return low + r.IntN(high-low+1) }

// sometimes returns text one time in n, and otherwise nothing.
func (r dice) sometimes(n int, text string) string {
	if r.oneIn(n) {
		return text
	}
	return ""
}

func pick[T any](r dice, choices ...T) T { return choices[r.IntN(len(choices))] }

// several returns from low to high results of next.
func several[T any](r dice, low, high int, next func() T) []T {
	all := make([]T, r.between(low, high))
	for i := range all {
		all[i] = next()
	}
	return all
}

func each[T, U any](items []T, f func(T) U) []U {
	all := make([]U, len(items))
	for i, item := range items {
		all[i] = f(item)
	}
	return all
}

func where[T any](items []T, keep func(T) bool) (kept []T) {
	for _, item := range items {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

func commas(items []string) string { return strings.Join(items, ", ") }

// list splits alternatives that stand on lines of their own, or between bars.
func list(text string) []string {
	return each(strings.FieldsFunc(strings.TrimSpace(text), func(c rune) bool { return c == '|' || c == '\n' }), strings.TrimSpace)
}

// apply puts an argument in the place of each $.
func apply(template, argument string) string { return strings.ReplaceAll(template, "$", argument) }
