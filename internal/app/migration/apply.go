package migration

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/mergetree"
)

// Apply creates and changes the plan's tables in one commit, and logs what it did. No pipeline may
// be writing to a table that the plan changes.
func (p Plan) Apply(store *mergetree.Store, log *slog.Logger) error {
	ddls := slicex.Map(p.definitions(), func(table config.Table) string { return table.Schema.DDL() })
	if err := store.DefineTables(context.Background(), ddls, mergetree.DefineOptions{Backfills: p.backfills.start}); err != nil {
		return fmt.Errorf("cannot create or change the tables: %w", err)
	}
	p.backfills.apply(store, log)
	for _, table := range p.create {
		log.Info("created table", "table", table.Name)
	}
	for _, a := range p.alter {
		for _, change := range a.changes {
			log.Info("changed table", "table", a.Name, "change", change)
		}
	}
	for _, warning := range p.warnings {
		log.Warn(warning)
	}
	for _, name := range p.undeclared {
		log.Info("keeping a table that is not declared", "table", name)
	}
	return nil
}

// apply logs the backfills' caveats and abandons those of undeclared tables. It runs after the
// commit that started the new backfills. A backfill that cannot be abandoned only holds on to its
// parts, until the next start or reload tries again.
func (p backfillPlan) apply(store *mergetree.Store, log *slog.Logger) {
	for _, caveat := range p.caveats {
		log.Warn(caveat)
	}
	for _, table := range p.abandon {
		if err := store.AbandonBackfill(table); err == nil {
			log.Warn("gave up the backfill of a table that is not declared; it stays incomplete", "table", table)
		} else if !errors.Is(err, mergetree.ErrNoBackfill) {
			log.Error("cannot give up a backfill", "table", table, "error", err)
		}
	}
}
