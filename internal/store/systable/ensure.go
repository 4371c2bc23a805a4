package systable

import (
	"fmt"

	"github.com/mergesink/mergesink/mergetree"
)

// Ensure creates the table that a statement defines, unless the store has one of its name.
func Ensure(store *mergetree.Store, name, ddl string) error {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	if _, exists := snapshot.Table(name); exists {
		return nil
	}
	if err := store.CreateTable(ddl); err != nil {
		return fmt.Errorf("cannot create %s: %w", name, err)
	}
	return nil
}
