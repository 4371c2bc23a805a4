package query

import (
	"slices"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query/access"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// openColumns lists the columns of the stored system tables that cannot hold an event's contents,
// and that any reader may therefore read. A new column needs the role admin until it is listed
// here.
var openColumns = []string{
	"pipeline", "time", "source", "partition", "offset", "_timestamp_ms", "_replayable", "_number", "_sign", "expires", "read_by",
}

// checkColumns refuses to read columns of a system table that the user's role may not see. It is
// called when a scan is made, because every way of naming a column ends there.
func (t *table) checkColumns(r request) error {
	if database, _ := splitName(t.stored.Name()); database != systemDatabase || t.x.role == access.Admin {
		return nil
	}
	columns := r.columns
	if r.where != nil {
		columns = slices.Concat(columns, expr.Inputs(r.where))
	}
	for _, at := range columns {
		if name := t.schema.Stored[at].Name; !slices.Contains(openColumns, name) {
			return fault.New(fault.AccessDenied, "column %q of %s can quote events, so it needs the role admin; leave it out", name, t.stored.Name())
		}
	}
	return nil
}

// checkRole checks that the user's role allows a statement that writes. INSERT needs the role
// write, and all other such statements need admin.
func (x *execution) checkRole(statement sql.Statement) error {
	needs := access.Admin
	if _, ok := statement.(*sql.Insert); ok {
		needs = access.Write
	}
	if x.role < needs {
		return fault.New(fault.AccessDenied, "this statement needs the role %s, and the user has the role %s; use other credentials", needs, x.role)
	}
	return nil
}
