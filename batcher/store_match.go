package batcher

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// checkTargets compares each target's DDL with the store's table of that name. Rows reach the store
// by the position of their columns, so any difference would put values in the wrong place. A table
// is compared again only when its definition changes; one that does not exist fails the commit itself.
func (b *Batcher) checkTargets() error {
	if b.store == nil {
		return nil
	}
	for i, t := range b.plan.targets {
		ddl, exists := b.store.TableDDL(t.table.Name)
		if !exists || ddl == b.matched[i] {
			continue
		}
		stored, err := schema.Parse(ddl)
		if err != nil {
			return err
		}
		isState := b.plan.state != nil && t.table == b.plan.state.target.table
		if err := compareTables(t.table, stored, isState || t.groupBy != nil); err != nil {
			return fmt.Errorf("the pipeline's DDL of table %s %w; give Target.DDL the table's own, or change the table first", t.table.Name, err)
		}
		b.matched[i] = ddl
	}
	return nil
}

// compareTables looks at the engine and keys only if the pipeline itself folds or looks up rows by them.
func compareTables(declared, stored *schema.Table, usesKeys bool) error {
	sameColumn := func(a, b column.Field) bool {
		return a.Name == b.Name && a.Type.Nullable == b.Type.Nullable && a.Type.Plain().Equal(b.Type.Plain()) &&
			(!usesKeys || a.Type.Function == b.Type.Function)
	}
	sameKey := func(a, b *expr.Node) bool { return a.Key() == b.Key() }
	switch {
	case !slices.EqualFunc(declared.Stored, stored.Stored, sameColumn):
		return fmt.Errorf("has the columns (%s), but the store has (%s)", listColumns(declared), listColumns(stored))
	case !usesKeys:
		return nil
	case declared.Rule.Engine != stored.Rule.Engine || declared.Rule.Sign != stored.Rule.Sign || !slices.Equal(declared.Rule.Summed, stored.Rule.Summed):
		return errors.New("has another engine than the store's table, or other arguments to it")
	case !slices.EqualFunc(declared.Order, stored.Order, sameKey) || !slices.EqualFunc(declared.Partition, stored.Partition, sameKey):
		return errors.New("has another sorting or partition key than the store's table")
	}
	return nil
}

func listColumns(t *schema.Table) string {
	var columns []string
	for _, f := range t.Stored {
		columns = append(columns, f.Name+" "+f.Type.String())
	}
	return strings.Join(columns, ", ")
}
