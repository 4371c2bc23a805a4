package check

import (
	"fmt"
	"strings"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/sql"
)

// summedColumns returns a line for each SummingMergeTree that does not list its summed columns. The
// line names the columns that will be summed.
func summedColumns(tables []config.Table) (lines []string) {
	for _, t := range tables {
		if !t.Schema.SumsUnlisted() {
			continue
		}
		var names []string
		for _, position := range t.Schema.Rule.Summed {
			if f := t.Schema.Stored[position]; f.Type.Function == "" {
				names = append(names, sql.QuoteName(f.Name))
			}
		}
		if len(names) > 0 {
			lines = append(lines, fmt.Sprintf("table %s sums: %s", t.Name, strings.Join(names, ", ")))
		}
	}
	return lines
}
