package instance

import (
	"slices"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/host"
)

// Reload puts what load returns in force, all or nothing, once [Instance.Run] has begun.
func (in *Instance) Reload(load func() (*config.Config, error)) (*config.Config, error) {
	return in.host.Reload(load, in.reload)
}

// reload stops nothing until all that can fail has succeeded.
func (in *Instance) reload(c *config.Config) error {
	last := in.roster.Load()
	if err := last.config.CheckReload(c); err != nil {
		return err
	}
	next, err := in.rosterFor(c)
	if err != nil {
		return err
	}
	for _, warning := range c.Warnings {
		in.log.Warn(warning.String())
	}
	if err := stopMembers(last.without(next)); err != nil {
		in.log.Warn("nothing is lost by a last commit that failed", "error", err)
	}
	for _, m := range next.without(last) {
		m.start(in.host.Intake())
	}
	logMemberChanges(last, next)
	in.engine.Reconfigure(host.QueryOptions(c))
	in.roster.Store(next)
	return nil
}

// rosterFor keeps the members that can go on as they are under c, and makes the others, unstarted.
func (in *Instance) rosterFor(c *config.Config) (_ *roster, err error) {
	last, next := in.roster.Load(), &roster{config: c}
	for _, p := range c.Pipelines {
		m := last.find(p.Name)
		if m == nil || m.halted.Load() != nil || !last.config.SamePipeline(c, p.Name) {
			if m, err = in.newMember(c, p, m); err != nil {
				return nil, err
			}
		}
		next.members = append(next.members, m)
	}
	return next, nil
}

// find returns nil if there is no such pipeline.
func (r *roster) find(name string) *member {
	if i := slices.IndexFunc(r.members, func(m *member) bool { return m.config.Name == name }); i >= 0 {
		return r.members[i]
	}
	return nil
}

func (r *roster) without(other *roster) []*member {
	return slices.DeleteFunc(slices.Clone(r.members), func(m *member) bool { return slices.Contains(other.members, m) })
}

func logMemberChanges(last, next *roster) {
	for _, m := range next.without(last) {
		if last.find(m.config.Name) == nil {
			m.log.Info("added pipeline")
		} else {
			m.log.Info("restarted pipeline")
		}
	}
	for _, m := range last.members {
		if next.find(m.config.Name) == nil {
			m.log.Info("removed pipeline, whose group keeps its position")
		}
	}
}
