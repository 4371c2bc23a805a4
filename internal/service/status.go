package service

import (
	"slices"
	"time"

	"github.com/mergesink/mergesink/internal/api"
	"github.com/mergesink/mergesink/internal/config"
	"github.com/mergesink/mergesink/internal/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// status takes every count from one snapshot, so that pipelines and tables agree.
func (s *Service) status() api.Status {
	reloaded, now := s.reloaded.Load(), s.current() // In this order, so that a reload shows no sooner than its effects.
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	status := api.Status{Reload: reloaded, Time: time.Now().UTC(), Pipelines: map[string]api.PipelineStatus{}, Tables: map[string]api.TableStatus{}}
	for _, p := range now.pipelines {
		status.Pipelines[p.name] = p.status(snapshot, now.config.HTTP.ReadyLag)
	}
	merging := map[string]int{}
	for _, merge := range s.store.Merges() {
		merging[merge.Table]++
	}
	for _, table := range snapshot.Tables() {
		t := tableStatus(table)
		t.MergesRunning = merging[table.Name()]
		addFeeders(&t, table.Name(), now.config, status.Pipelines)
		s.addBackfill(&t, table.Name(), snapshot)
		status.Tables[table.Name()] = t
	}
	if err := s.store.Err(); err != nil {
		status.Error = err.Error()
	}
	return status
}

func (p *pipeline) status(snapshot *mergetree.Snapshot, bound config.ReadyLag) api.PipelineStatus {
	source, committed := p.source.Status(), snapshot.Checkpoint(p.name)
	status := api.PipelineStatus{
		Lag: source.Lag(), Counts: committed.Counts, Gaps: committed.Gaps, Tables: p.config.Tables, Forwarding: p.forwarding(snapshot),
	}
	status.State, status.Error = p.state(source)
	status.Behind = p.gauge.behind(source, bound, time.Now())
	p.fresh.report(&status, source)
	return status
}

// addFeeders credits a table with the events of the pipelines that fill it.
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

func tableStatus(table *mergetree.Table) (status api.TableStatus) {
	status.Engine = table.Engine()
	for _, part := range table.Parts() {
		status.Parts++
		status.Rows += part.Rows
		status.Bytes += part.Bytes
		status.Level = max(status.Level, part.Level)
	}
	if table.Name() != systable.DeadLetters { // A replayed letter's cancel may outlive it.
		status.UnmatchedCancels = table.UnmatchedCancels()
	}
	return status
}

// consumed returns the committed events of all pipelines.
func (s *Service) consumed() (events uint64) {
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	for _, p := range s.current().pipelines {
		events += snapshot.Checkpoint(p.name).Counts.Consumed
	}
	return events
}
