package host

import (
	"slices"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
)

// AddFeeders credits a table with the events of the pipelines that fill it.
func AddFeeders(t *api.TableStatus, table string, c *config.Config, pipelines map[string]api.PipelineStatus) {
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

// takesOnlySome reports whether a pipeline can apply an event that the table of ddl does not take.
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
