package check

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/value/suspect"
)

// writeWarnings prints the fields that were missing in a sample of the given number of rows, and
// the suspect values that a running service would log.
func writeWarnings(out io.Writer, stats batcher.Stats, rows uint64) {
	for _, name := range slices.Sorted(maps.Keys(stats.Defaulted)) {
		inside := stats.Suspects[batcher.Suspect{Name: name, Reason: string(suspect.MissingInside)}]
		switch n := stats.Defaulted[name] - inside; {
		case n == 0:
		case n == rows:
			fmt.Fprintf(out, "field %s: missing or null in every row; check its name, or give it a path\n", name)
		case n > rows:
			fmt.Fprintf(out, "field %s: missing or null in %d of its items\n", name, n)
		default:
			fmt.Fprintf(out, "field %s: missing or null in %d of the rows\n", name, n)
		}
	}
	var lines []string
	for s, n := range stats.Suspects {
		subject := "field " + s.Name
		if s.Table != "" && s.Name != "" {
			subject = fmt.Sprintf("table %s, column %s", s.Table, s.Name)
		} else if s.Table != "" {
			subject = "table " + s.Table
		}
		lines = append(lines, fmt.Sprintf("%s: %s (%d in the sample)\n", subject, suspect.Reason(s.Reason).Warning(), n))
	}
	slices.Sort(lines)
	fmt.Fprint(out, strings.Join(lines, ""))
}
