package service

import (
	"github.com/mergesink/mergesink/internal/metrics"
	"github.com/mergesink/mergesink/mergetree"
)

// sample gathers what a scrape reports.
func (s *Service) sample() metrics.Sample {
	sample := metrics.Sample{
		Status:      s.status(),
		Pipelines:   map[string]metrics.Pipeline{},
		Tables:      s.tableStats(),
		Disk:        metrics.MeasureDisk(s.current().config.DataDir),
		Store:       s.store.Stats(),
		Memory:      s.current().config.Memory,
		QueryMemory: s.engine.MemoryInUse(),
		Origins:     s.origins,

		DroppedLetters: s.letters.Dropped(),
	}
	for _, p := range s.current().pipelines {
		sample.Pipelines[p.name] = metrics.Pipeline{Lag: p.sourceStatus().Partitions, Stats: p.batcher.Stats()}
	}
	return sample
}

func (s *Service) tableStats() map[string]mergetree.TableStats {
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	stats := map[string]mergetree.TableStats{}
	for _, table := range snapshot.Tables() {
		stats[table.Name()] = table.Stats()
	}
	return stats
}
