package systable

import "fmt"

// Store is the part of a store that [Ensure] needs.
type Store interface {
	TableDDL(name string) (ddl string, exists bool)
	CreateTable(ddl string) error
}

// Ensure creates the table that a statement defines, unless the store has one of its name.
func Ensure(store Store, name, ddl string) error {
	if _, exists := store.TableDDL(name); exists {
		return nil
	}
	if err := store.CreateTable(ddl); err != nil {
		return fmt.Errorf("cannot create %s: %w", name, err)
	}
	return nil
}
