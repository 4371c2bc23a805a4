package service

import (
	"github.com/mergesink/mergesink/internal/app/metrics"
	"github.com/mergesink/mergesink/mergetree"
)

// sample gathers what a scrape reports.
func (s *Service) sample() metrics.Sample {
	sample := metrics.Sample{
		Status:      s.status(),
		Pipelines:   map[string]metrics.Pipeline{},
		Disk:        metrics.MeasureDisk(s.current().config.DataDir),
		Store:       s.store.Stats(),
		Memory:      s.current().config.Memory,
		QueryMemory: s.engine.MemoryInUse(),
		Origins:     s.origins,

		DroppedLetters: s.letters.Dropped(),
	}
	s.sampleTables(&sample)
	for _, p := range s.current().pipelines {
		sample.Pipelines[p.name] = metrics.Pipeline{Lag: p.sourceStatus().Partitions, Stats: p.batcher.Stats()}
	}
	return sample
}

func (s *Service) sampleTables(sample *metrics.Sample) {
	snapshot := s.store.Snapshot()
	defer snapshot.Close()
	sample.Tables, sample.WrappedSums = map[string]mergetree.TableStats{}, map[string]map[string]uint64{}
	for _, table := range snapshot.Tables() {
		sample.Tables[table.Name()], sample.WrappedSums[table.Name()] = table.Stats(), table.WrappedSums()
	}
}
