package metrics

import (
	"fmt"
	"maps"
	"slices"

	"github.com/mergesink/mergesink/internal/app/api"
)

// Origins holds, by series, the value to subtract from each counter that the data folder stores.
//
// A restore lowers those counters. Prometheus reads any fall as a restart from zero, and would
// count everything in the backup as new. Subtracting the restored values makes the counters really
// start from zero.
type Origins map[string]uint64

// OriginsAt returns the origins that make the stored counters of status read as zero.
func OriginsAt(status api.Status) Origins {
	origins := Origins{}
	for _, c := range storedCounters(status) {
		origins[c.series()] = c.value
	}
	return origins
}

// storedCounter is one series whose value is committed with the rows, and so outlives the process.
type storedCounter struct {
	name, help string
	// labels holds names and values in turn.
	labels []string
	value  uint64
}

func (c storedCounter) series() string { return fmt.Sprintf("%s%q", c.name, c.labels) }

func storedCounters(status api.Status) (counters []storedCounter) {
	add := func(name, help, label, owner string, outcomes map[string]uint64) {
		for outcome, value := range outcomes {
			counters = append(counters, storedCounter{name, help, []string{label, owner, "outcome", outcome}, value})
		}
	}
	for name, p := range status.Pipelines {
		add("events_total", "Events committed: since the data folder was created or restored, or with a sink by this process.",
			"pipeline", name, map[string]uint64{"applied": p.Applied, "dead_lettered": p.DeadLettered, "skipped": p.Skipped})
		if f := p.Forwarding; f != nil {
			add("dead_letters_forwarding_total", "Dead letters sent on, or gone before they could be.",
				"pipeline", name, map[string]uint64{"forwarded": f.Forwarded, "missed": f.Missed})
		}
	}
	for _, name := range reportedTables(status) {
		if b := status.Tables[name].Backfill; b != nil {
			add("backfill_read_rows_total", "Raw rows that the backfill has committed.",
				"table", name, map[string]uint64{"applied": b.Applied, "skipped": b.Skipped, "failed": b.Failed})
		}
	}
	return counters
}

// reportedTables returns the names of the tables that get series of their own.
func reportedTables(status api.Status) []string {
	names := slices.Sorted(maps.Keys(status.Tables))
	return names[:min(len(names), maxSeries)]
}

func (out output) stored(status api.Status, origins Origins) {
	for _, c := range storedCounters(status) {
		origin := origins[c.series()]
		// A counter is below its origin if its table has been created again since the restore.
		if c.value < origin {
			origin = 0
		}
		out.add(c.name, c.help, float64(c.value-origin), c.labels...)
	}
}
