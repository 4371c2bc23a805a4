package service

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/host"
	"github.com/mergesink/mergesink/internal/app/migration"
)

// Reload puts what load returns in force, all or nothing, and logs the outcome. It waits for
// [Service.Run] to begin.
func (s *Service) Reload(load func() (*config.Config, error)) (*config.Config, error) {
	return s.host.Reload(load, s.reload)
}

// reload goes from what changes nothing to what does. The tables come last, in one commit,
// since theirs is the one step that cannot be undone.
func (s *Service) reload(c *config.Config) error {
	last := s.current().config
	if err := last.CheckReload(c); err != nil {
		return err
	}
	// From here on, no statement may alter a table that the plan is about.
	guarded := host.QueryOptions(last)
	guarded.Protected = func(table string) bool { return last.Declares(table) || c.Declares(table) }
	s.engine.Reconfigure(guarded)
	defer s.settle()
	tables, err := migration.For(c, s.store)
	if err != nil {
		return err
	}
	if err := s.startNATS(c); err != nil {
		return err
	}
	outdated := s.outdated(c, tables)
	if err := stopAll(outdated); err != nil {
		s.log.Warn("nothing is lost by a last commit that failed", "error", err)
	}
	next, err := s.prepare(c, tables, outdated)
	if err != nil {
		return errors.Join(err, s.restart(outdated...))
	}
	s.logChanges(next)
	s.enter(next)
	return nil
}

// settle brings what pipelines share in line with the configuration in force, old or new.
func (s *Service) settle() {
	c := s.current().config
	s.engine.Reconfigure(host.QueryOptions(c))
	s.filler.wake()
	if s.nats != nil && c.EmbeddedNATS() == nil {
		s.nats.Close()
		s.nats = nil
	}
}

// outdated returns the pipelines that cannot go on as they are under c.
func (s *Service) outdated(c *config.Config, tables migration.Plan) []*pipeline {
	last := s.current()
	return slices.DeleteFunc(slices.Clone(last.pipelines), func(p *pipeline) bool {
		return p.halted.Load() == nil && last.config.SamePipeline(c, p.name) && !slices.ContainsFunc(p.config.Tables, tables.Touches)
	})
}

// prepare opens the pipelines that c needs, without starting them, and then applies its tables.
func (s *Service) prepare(c *config.Config, tables migration.Plan, stopped []*pipeline) (*setup, error) {
	next := &setup{config: c}
	var opened []*pipeline
	for _, declared := range c.Pipelines {
		p := s.current().find(declared.Name)
		if p == nil || slices.Contains(stopped, p) {
			var err error
			if p, err = s.openPipeline(declared); err != nil {
				return nil, errors.Join(err, stopAll(opened))
			}
			opened = append(opened, p)
		}
		next.pipelines = append(next.pipelines, p)
	}
	if err := tables.Apply(s.store, s.log); err != nil {
		return nil, errors.Join(fmt.Errorf("%w; reload again once that is fixed", err), stopAll(opened))
	}
	return next, nil
}

func (s *Service) logChanges(next *setup) {
	for _, warning := range next.config.Warnings {
		s.log.Warn(warning.String())
	}
	for _, p := range next.pipelines {
		if old := s.current().find(p.name); old == nil {
			p.log.Info("added pipeline")
		} else if old != p {
			p.log.Info("restarted pipeline")
		}
	}
	for _, old := range s.current().pipelines {
		if next.find(old.name) == nil {
			old.log.Info("removed pipeline, which keeps its position")
		}
	}
}
