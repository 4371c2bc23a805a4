package fault

import (
	"fmt"
	"strings"
)

// longestSuggestion bounds the quadratic comparison; nobody mistypes a longer name.
const longestSuggestion = 128

// Suggest returns `; did you mean "x"?` for the known name nearest to name, or "" if none is near.
func Suggest(name string, known []string) string {
	best, limit := "", len(name)/3+1
	for _, candidate := range known {
		if len(name) > longestSuggestion || len(candidate) > longestSuggestion {
			continue
		}
		d := distance(strings.ToLower(name), strings.ToLower(candidate))
		if d < limit || d == limit && (best == "" || candidate < best) {
			best, limit = candidate, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// OneSlipApart reports whether two words differ by at most one letter or one swap of
// neighbours, ignoring case.
func OneSlipApart(a, b string) bool {
	return len(a) <= longestSuggestion && len(b) <= longestSuggestion && distance(strings.ToLower(a), strings.ToLower(b)) <= 1
}

// distance returns the fewest insertions, deletions, substitutions and swaps of
// neighbours that turn a into b. It keeps only the last three rows of the usual table.
func distance(a, b string) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range len(b) {
			row[j+1] = min(row[j], old[j+1], old[j]) + 1
			if a[i] == b[j] {
				row[j+1] = old[j]
			} else if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
