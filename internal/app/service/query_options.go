package service

import (
	"cmp"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/query"
)

// A result is streamed, so its size costs no memory. The default limits only stop a query that was a
// mistake, and are high enough for a large export.
const (
	defaultResultRows  = 100_000_000
	defaultResultBytes = 1 << 30
)

// queryOptions returns the query engine's limits under c, and the tables that it must protect from statements.
func (s *Service) queryOptions(c *config.Config) query.Options {
	limits := c.HTTP.Limits
	o := query.Options{
		MemoryBytes: c.Memory.Queries,
		Budget:      s.memory,
		Protected:   c.Declares,
		Intake:      query.Intake{Filled: map[string]string{}, State: map[string]string{}},
		Limits: query.Limits{
			Memory:      limits.QueryMemory,
			ResultRows:  int64(cmp.Or(limits.ResultRows, defaultResultRows)),
			ResultBytes: cmp.Or(limits.ResultBytes, defaultResultBytes),
		},
	}
	for _, p := range c.Pipelines {
		for _, table := range p.Tables {
			o.Intake.Filled[table] = p.Name
		}
		if table := p.StateTable(c.Tables); table != "" {
			o.Intake.State[table] = p.Name
		}
	}
	return o
}
