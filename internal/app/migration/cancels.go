package migration

import (
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// lateCancels warns of tables that are new or changed beside a stored state table. They will be
// sent the cancels of rows that they were not given, or not in this form.
func (p Plan) lateCancels(c *config.Config, stored map[string]string) (warnings []string) {
	for _, pipeline := range c.Pipelines {
		state := pipeline.StateTable(c.Tables)
		if stored[state] == "" {
			continue
		}
		for _, table := range slices.Compact(slices.Sorted(slices.Values(pipeline.Tables))) {
			if advice := p.cancelAdvice(pipeline, table, state, stored); table != state && advice != "" {
				warnings = append(warnings, fmt.Sprintf("table %s will be sent the cancels of rows that %s holds already, under today's select; %s", table, state, advice))
			}
		}
	}
	return warnings
}

// cancelAdvice is "" for a table that the plan leaves in step with the state table. Only one that
// starts empty may be filled from there: any other would count those rows twice.
func (p Plan) cancelAdvice(pipeline config.Pipeline, table, state string, stored map[string]string) string {
	if stored[table] != "" {
		if !slices.ContainsFunc(p.alter, func(a alteration) bool { return a.Name == table && a.reshapes }) {
			return ""
		}
		return "if those rows now give other values than when they were added, its totals will be wrong, so declare a new table instead"
	}
	for _, b := range pipeline.Backfills {
		if b.Table == table && stored[b.Source] != "" {
			return fmt.Sprintf("its backfill gives it those rows only if %s has kept every change", b.Source)
		}
	}
	return fmt.Sprintf("pause pipeline %s first, and fill it with INSERT INTO %s SELECT ... FROM %s FINAL before resuming", pipeline.Name, table, state)
}

// reshapes reports whether a table gains a stored column, or one changes its type.
func reshapes(old, declared *schema.Table) bool {
	return slices.ContainsFunc(declared.Stored, func(f column.Field) bool {
		at := old.Position(f.Name)
		return at < 0 || old.Stored[at].Type.String() != f.Type.String()
	})
}
