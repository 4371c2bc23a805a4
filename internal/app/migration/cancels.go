package migration

import (
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// lateCancels returns a warning for each table that is created or changed while its pipeline's
// state table already exists. The state table holds the current row of each key, and a later change
// cancels that row in every table of the pipeline. A new or changed table would get cancels for
// rows that it never had, or had with other values.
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

// cancelAdvice says how to keep a table consistent with the state table, or returns "" if the plan
// already does. Only a new table may be filled from the state table: an existing one would count
// those rows twice.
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
