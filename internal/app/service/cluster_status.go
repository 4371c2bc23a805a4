package service

import (
	"slices"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/metrics"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// status describes the pipelines as this instance sees them. Only the tables' sizes must be asked
// of ClickHouse, so a quick status has no tables.
func (b *clusterBackend) status(now *setup, quick bool) api.Status {
	status := api.Status{Pipelines: map[string]api.PipelineStatus{}}
	if !quick { // The tables come first: ClickHouse may be slow, and the pipelines' figures should be fresh.
		b.addTables(&status, now.config)
	}
	for _, p := range now.pipelines {
		status.Pipelines[p.name] = p.clustered().status(now.config.HTTP.ReadyLag)
	}
	return status
}

// addTables adds the sizes of the declared tables and of the dead letters, or why they are not known.
func (b *clusterBackend) addTables(status *api.Status, c *config.Config) {
	sizes, err := b.sizes.get(b.service.intake, time.Now())
	if err != nil {
		status.TablesError = err.Error()
		return
	}
	status.Tables = map[string]api.TableStatus{systable.DeadLetters: clusterTableStatus("MergeTree", sizes[systable.DeadLetters])}
	for _, table := range c.Tables {
		status.Tables[table.Name] = clusterTableStatus(table.Schema.Engine, sizes[table.Name])
	}
}

func clusterTableStatus(engine string, s clickhouse.Size) api.TableStatus {
	return api.TableStatus{Engine: engine, Parts: s.Parts, Rows: s.Rows, Bytes: s.Bytes, Level: s.Level}
}

// status gives the counts and the lag of the whole group, and the partitions that this instance owns.
func (r *clusterRunner) status(bound config.ReadyLag) api.PipelineStatus {
	s := r.member.Status()
	if err := r.halted.Load(); err != nil {
		s.Source = consumer.Status{Waiting: *err} // A halted member has left the group, and owns no partition.
	}
	status := r.baseStatus(s.Source, s.Source.Waiting, s.Progress)
	status.Lag = s.Lag
	status.Behind = r.gauge.behind(groupLag(s), bound, time.Now())
	status.Owned = map[string][]int32{}
	for _, p := range s.Source.Partitions {
		status.Owned[p.Source] = append(status.Owned[p.Source], p.Partition)
	}
	return status
}

// groupLag returns this instance's partitions, and one more that stands for the lag of all other
// instances. Readiness must count their lag too, because a query on this instance lacks their messages.
func groupLag(s cluster.Status) consumer.Status {
	if others := s.Lag - s.Source.Lag(); others > 0 {
		s.Source.Partitions = append(slices.Clip(s.Source.Partitions), consumer.Lag{Messages: others})
	}
	return s.Source
}

// completeSample replaces the group's counts by this process's own, so that a sum over all instances
// counts each event once.
func (*clusterBackend) completeSample(now *setup, sample *metrics.Sample) {
	for _, p := range now.pipelines {
		status, ok := sample.Status.Pipelines[p.name]
		if !ok { // A reload has added the pipeline since the status was taken.
			continue
		}
		status.Counts = p.clustered().own.total()
		sample.Status.Pipelines[p.name] = status
		s := p.clustered().member.Status()
		sample.Pipelines[p.name] = metrics.Pipeline{Lag: s.Source.Partitions, Stats: s.Batcher, Rebalances: s.Rebalances, Replays: s.Replays}
	}
}
