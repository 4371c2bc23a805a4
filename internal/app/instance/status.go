package instance

import (
	"slices"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/host"
	"github.com/mergesink/mergesink/internal/app/metrics"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/store/systable"
)

func (in *Instance) status() api.Status {
	sizes, err := in.sizes.get(in.host.Intake(), time.Now())
	status, c := in.pipelinesStatus(), in.config()
	if err != nil {
		status.TablesError = err.Error()
		return status
	}
	status.Tables = map[string]api.TableStatus{systable.DeadLetters: sized("MergeTree", sizes[systable.DeadLetters])}
	for _, table := range c.Tables {
		t := sized(table.Schema.Engine, sizes[table.Name])
		host.AddFeeders(&t, table.Name, c, status.Pipelines)
		status.Tables[table.Name] = t
	}
	return status
}

func sized(engine string, s clickhouse.Size) api.TableStatus {
	return api.TableStatus{Engine: engine, Parts: s.Parts, Rows: s.Rows, Bytes: s.Bytes, Level: s.Level}
}

// pipelinesStatus asks nothing of ClickHouse, so probes and scrapes cost the cluster nothing.
func (in *Instance) pipelinesStatus() api.Status {
	reloaded, now := in.host.Reloaded(), in.roster.Load() // In this order, so that a reload shows no sooner than its effects.
	status := api.Status{Reload: reloaded, Time: time.Now().UTC(), Pipelines: map[string]api.PipelineStatus{}}
	for _, m := range now.members {
		status.Pipelines[m.config.Name] = m.status(now.config.HTTP.ReadyLag)
	}
	return status
}

func (m *member) status(bound config.ReadyLag) api.PipelineStatus {
	s := m.Status()
	status := api.PipelineStatus{
		State: api.Running, Lag: s.Lag, Counts: s.Progress.Counts, Gaps: s.Progress.Gaps, Tables: m.config.Tables, Owned: map[string][]int32{},
	}
	if err := m.halted.Load(); err != nil {
		status.State, status.Error = api.Halted, (*err).Error()
		s.Source = consumer.Status{Waiting: *err} // It has left the group, and sees no more of it.
	} else if s.Source.Waiting != nil {
		status.State, status.Error = api.Waiting, s.Source.Waiting.Error()
	}
	for _, p := range s.Source.Partitions {
		status.Owned[p.Source] = append(status.Owned[p.Source], p.Partition)
	}
	status.Behind = m.gauge.Behind(withOthers(s), bound, time.Now())
	m.fresh.Report(&status, s.Source)
	return status
}

// withOthers adds the lag of the other instances' partitions as one more, since a query lacks those messages too.
func withOthers(s cluster.Status) consumer.Status {
	if others := s.Lag - s.Source.Lag(); others > 0 {
		s.Source.Partitions = append(slices.Clip(s.Source.Partitions), consumer.Lag{Messages: others})
	}
	return s.Source
}

// sample reports this process's own counts, so that a sum over instances counts each event once.
func (in *Instance) sample() metrics.Sample {
	now := in.roster.Load()
	sample := metrics.Sample{
		Status: in.pipelinesStatus(), Pipelines: map[string]metrics.Pipeline{}, Memory: now.config.Memory, QueryMemory: in.engine.MemoryInUse(),
	}
	for _, m := range now.members {
		if status, ok := sample.Status.Pipelines[m.config.Name]; ok { // A reload may have come between.
			s := m.Status()
			status.Counts = m.committed()
			sample.Status.Pipelines[m.config.Name] = status
			sample.Pipelines[m.config.Name] = metrics.Pipeline{Lag: s.Source.Partitions, Stats: s.Batcher, Rebalances: s.Rebalances, Replays: s.Replays}
		}
	}
	return sample
}

func (in *Instance) consumed() (events uint64) {
	for _, m := range in.roster.Load().members {
		events += m.committed().Consumed
	}
	return events
}
