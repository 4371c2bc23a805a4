package service

import (
	"slices"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
)

// addFeeders adds to a table's status the pipelines that fill the table, and the events that they have
// applied. Events are counted per pipeline, not per table, so the sum is only an upper bound if some
// applied events may have gone to other tables alone.
func addFeeders(t *api.TableStatus, table string, c *config.Config, pipelines map[string]api.PipelineStatus) {
	for _, p := range c.Pipelines {
		if !slices.Contains(p.Tables, table) {
			continue
		}
		t.Pipelines = append(t.Pipelines, p.Name)
		t.EventsIn += pipelines[p.Name].Applied
		declared := slices.IndexFunc(c.Tables, func(t config.Table) bool { return t.Name == table })
		t.EventsInAtMost = t.EventsInAtMost || declared < 0 || takesOnlySome(p, c.Tables[declared].Schema.DDL())
	}
}

// takesOnlySome reports whether a pipeline can apply an event without giving a row to the table that
// ddl defines. That happens when every target of the table has a filter, and the pipeline fills another table too.
func takesOnlySome(p config.Pipeline, ddl string) bool {
	filtered, others := false, p.Batcher.Changes.State != ""
	for _, target := range p.Batcher.Into {
		switch {
		case target.DDL != ddl:
			others = true
		case target.Where == "":
			return false
		default:
			filtered = true
		}
	}
	return filtered && others
}
