package query

import (
	"context"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/mergetree"
)

// change runs a statement that writes. Every statement that is not known to be a read comes here,
// so that no new kind of statement can bypass read-only mode.
func (x *execution) change(ctx context.Context, statement sql.Statement) error {
	if err := x.checkRole(statement); err != nil {
		return err
	}
	if x.engine.remote != nil {
		return errRemoteWrite
	}
	if x.settings.readOnly {
		return fault.New(fault.ReadOnly, "this statement writes, and the request is read-only; over HTTP, send it with POST")
	}
	switch statement := statement.(type) {
	case *sql.Insert:
		return x.insert(ctx, statement)
	case *sql.CreateTable:
		return x.createTable(ctx, statement)
	case *sql.DropTable:
		return x.remove("dropped", statement.Table, statement.IfExists, x.engine.store.DropTable)
	case *sql.Truncate:
		return x.remove("truncated", statement.Table, statement.IfExists, x.engine.store.Truncate)
	case *sql.Optimize:
		return x.optimize(ctx, statement)
	case *sql.SystemMerges:
		return x.pauseMerges(statement)
	case *sql.Alter:
		return x.alter(ctx, statement)
	default:
		return unsupported("this statement", "docs/sql.md lists those that are")
	}
}

// userTable returns the store's name for a table, and refuses a table of the system database. verb
// says in the error what was attempted, as in "dropped".
func (x *execution) userTable(verb string, table sql.TableName) (string, error) {
	name, err := x.settings.storeName(table)
	if database, _ := splitName(name); err == nil && database == systemDatabase {
		return "", fault.New(fault.AccessDenied, "%q cannot be %s: the service keeps the system database", name, verb)
	}
	return name, err
}

// changeable is like userTable, and also refuses a table that the configuration owns.
func (x *execution) changeable(verb string, table sql.TableName) (string, error) {
	name, err := x.userTable(verb, table)
	if protected := x.engine.declared.Load().protected; err == nil && protected != nil && protected(name) {
		return "", fault.New(fault.AccessDenied, "table %q cannot be %s with SQL, for the configuration file declares it; change it there", name, verb)
	}
	return name, err
}

// remove runs DROP TABLE or TRUNCATE, by calling remove with the store's name for the table.
func (x *execution) remove(verb string, table sql.TableName, ifExists bool, remove func(name string) error) error {
	name, err := x.changeable(verb, table)
	if err != nil {
		return err
	}
	x.engine.defining.Lock()
	defer x.engine.defining.Unlock()
	switch err := remove(name); {
	case fault.CodeOf(err) != fault.UnknownTable:
		return err
	case ifExists:
		return nil
	default:
		return x.unknownTable(name)
	}
}

// existing returns a stored table that a statement names.
func (x *execution) existing(table sql.TableName) (*table, error) {
	name, err := x.settings.storeName(table)
	if err != nil {
		return nil, err
	}
	if findSystemTable(name) != nil {
		return nil, fault.New(fault.BadArguments, "%q is made for each query and has no parts; name a stored table", name)
	}
	return x.storedTable(name, x.settings)
}

func (x *execution) optimize(ctx context.Context, statement *sql.Optimize) error {
	t, err := x.existing(statement.Table)
	if err != nil {
		return err
	}
	options := mergetree.OptimizeOptions{Final: statement.Final}
	if statement.Partition != nil {
		if options.Partition, err = t.partitionID(statement.Partition); err != nil || options.Partition == "" {
			return err
		}
	}
	return x.engine.store.Optimize(ctx, t.stored.Name(), options)
}

func (x *execution) pauseMerges(statement *sql.SystemMerges) error {
	name := ""
	if statement.Table.Name != "" {
		t, err := x.existing(statement.Table)
		if err != nil {
			return err
		}
		name = t.stored.Name()
	}
	if statement.Stop {
		return x.stopMerges(name)
	}
	return x.engine.store.PauseMerges(name, false)
}
