package service

import (
	"time"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/host"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// status takes every count from one snapshot, so that pipelines and tables agree.
func (s *Service) status() api.Status {
	reloaded, now := s.host.Reloaded(), s.current() // In this order, so that a reload shows no sooner than its effects.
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
		host.AddFeeders(&t, table.Name(), now.config, status.Pipelines)
		s.addBackfill(&t, table.Name(), snapshot)
		status.Tables[table.Name()] = t
	}
	if err := s.store.Err(); err != nil {
		status.Error = err.Error()
	}
	return status
}

func (p *pipeline) status(snapshot *mergetree.Snapshot, bound config.ReadyLag) api.PipelineStatus {
	source, committed := p.sourceStatus(), snapshot.Checkpoint(p.name)
	status := api.PipelineStatus{
		Lag: source.Lag(), Counts: committed.Counts, Gaps: committed.Gaps, Tables: p.config.Tables, Forwarding: p.forwarding(snapshot),
	}
	status.State, status.Error = p.state(source)
	status.Behind = p.gauge.Behind(source, bound, time.Now())
	p.fresh.Report(&status, source)
	return status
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

// forwarding returns nil for a pipeline that forwards no dead letters.
func (p *pipeline) forwarding(snapshot *mergetree.Snapshot) *api.Forwarding {
	if p.forwarder == nil {
		return nil
	}
	s := p.forwarder.Status(snapshot)
	status := &api.Forwarding{Forwarded: s.Forwarded, Missed: s.Missed, Pending: s.Pending}
	if s.Err != nil {
		status.Error = s.Err.Error()
	}
	return status
}
