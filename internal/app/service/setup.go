package service

import (
	"errors"
	"slices"

	"github.com/mergesink/mergesink/internal/app/config"
)

// setup is a configuration and its pipelines. It never changes: a reload replaces it whole.
type setup struct {
	config    *config.Config
	pipelines []*pipeline
}

// current returns what is in force. Whoever needs two things that agree calls it once.
func (s *Service) current() *setup { return s.setup.Load() }

// find returns nil if there is no such pipeline.
func (u *setup) find(name string) *pipeline {
	if i := slices.IndexFunc(u.pipelines, func(p *pipeline) bool { return p.name == name }); i >= 0 {
		return u.pipelines[i]
	}
	return nil
}

// enter puts next in force, and starts those of its pipelines that are new. The ones that it
// lacks must have stopped.
func (s *Service) enter(next *setup) {
	last := s.current()
	for _, p := range next.pipelines {
		if old := last.find(p.name); old != p {
			p.succeed(old, last.config.SameSource(next.config, p.name))
			p.start(s.host.Intake())
		}
	}
	s.setup.Store(next)
	for _, old := range last.pipelines {
		if next.find(old.name) != old {
			old.leave()
		}
	}
}

// restart runs stopped pipelines again, under the configuration in force. One that cannot be
// opened, as when its schema's file has gone, stays as a halted one.
func (s *Service) restart(stopped ...*pipeline) error {
	var errs []error
	next := &setup{s.current().config, slices.Clone(s.current().pipelines)}
	for _, old := range stopped {
		p, err := s.openPipeline(old.config)
		if err != nil {
			old.halt(err)
			old.leave()
			errs = append(errs, err)
			continue
		}
		next.pipelines[slices.Index(next.pipelines, old)] = p
	}
	s.enter(next)
	return errors.Join(errs...)
}
