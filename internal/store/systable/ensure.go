package systable

import (
	"fmt"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// Ensure creates the table that a statement defines, unless the store has one of its name.
func Ensure(store interface{ CreateTable(ddl string) error }, name, ddl string) error {
	if err := store.CreateTable(ddl); err != nil && fault.CodeOf(err) != fault.TableExists {
		return fmt.Errorf("cannot create %s: %w", name, err)
	}
	return nil
}
