package query

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/mergetree"
)

// consult returns the result of SHOW, DESCRIBE or EXISTS.
func (x *execution) consult(statement sql.Statement) (relation, error) {
	if describe, ok := statement.(*sql.Describe); ok && (describe.From.Query != nil || describe.From.Function != nil) {
		return x.describeResult(describe.From)
	}
	query, err := x.asQuery(statement)
	if err != nil {
		return nil, err
	}
	s := x.settings
	// In ClickHouse only SHOW is a SELECT, so the limit, offset and filter settings apply to it
	// alone.
	if _, ok := statement.(*sql.Show); !ok {
		s.limit, s.offset, s.filters = 0, 0, nil
	}
	return x.bindQuery(query, s)
}

// asQuery returns the SELECT on system tables that answers SHOW, DESCRIBE or EXISTS.
func (x *execution) asQuery(statement sql.Statement) (query *sql.Query, err error) {
	var text string
	switch statement := statement.(type) {
	case *sql.Show:
		text, err = x.show(statement)
	case *sql.Describe:
		text, err = x.describe(statement.From.Table)
	case *sql.Exists:
		text = x.exists(statement.Table)
	}
	if err != nil {
		return nil, err
	}
	parsed, err := sql.Parse(text)
	if err != nil {
		return nil, err
	}
	query = parsed.(*sql.Query)
	if show, ok := statement.(*sql.Show); ok {
		query.Selects[0].Where, query.Selects[0].Limit = show.Where, show.Limit
	}
	return query, nil
}

func (x *execution) show(show *sql.Show) (string, error) {
	database := cmp.Or(show.Table.Database, x.settings.database)
	switch show.Kind {
	case sql.ShowDatabases:
		return "SELECT name FROM system.databases ORDER BY name", nil
	case sql.ShowTables:
		return fmt.Sprintf("SELECT name%s FROM (SELECT * FROM system.tables WHERE database = %s) ORDER BY name",
			ifFull(show, ", engine"), sql.QuoteString(database)), checkDatabase(database)
	case sql.ShowCreateDatabase:
		return "SELECT " + sql.QuoteString("CREATE DATABASE "+database+"\nENGINE = Atomic") + " AS statement", checkDatabase(database)
	case sql.ShowColumns:
		_, err := x.bindTable(show.Table, x.settings)
		return fmt.Sprintf(showColumns, ifFull(show, ", NULL AS collation, comment, '' AS privileges"), x.naming("table", show.Table)), err
	default:
		_, err := x.existing(show.Table)
		return "SELECT create_table_query AS statement FROM (SELECT * FROM system.tables WHERE " + x.naming("name", show.Table) + ")", err
	}
}

const showColumns = `SELECT name AS field, type, if(match(type, '^(LowCardinality[(])?Nullable'), 'YES', 'NO') AS "null",
	multiIf(is_in_primary_key, 'PRI SOR', is_in_sorting_key, 'SOR', '') AS key, nullIf(default_expression, '') AS "default",
	'' AS extra%s FROM (SELECT * FROM system.columns WHERE %s) ORDER BY field`

func ifFull(show *sql.Show, columns string) string {
	if show.Full {
		return columns
	}
	return ""
}

func (x *execution) describe(name sql.TableName) (string, error) {
	_, err := x.bindTable(name, x.settings)
	return `SELECT name, type, default_kind AS default_type, default_expression, comment, compression_codec AS codec_expression,
		'' AS ttl_expression FROM system.columns WHERE ` + x.naming("table", name), err
}

// describeResult lists the columns of a query or a table function. The query itself does not run,
// but the subqueries in its expressions do.
func (x *execution) describeResult(from *sql.From) (described relation, err error) {
	if x.engine.remote != nil {
		x.survey = newSurvey()
	}
	if e := (environment{settings: x.settings}); from.Query != nil {
		described, err = x.bindSubquery(from.Query, e)
	} else {
		described, err = x.bindTableFunction(from.Function, e)
	}
	if err != nil {
		return nil, err
	}
	return x.readSystemTable(&systemTable{
		columns: `name String, type String, default_type String, default_expression String, comment String,
			codec_expression String, ttl_expression String`,
		rows: func(_ *execution, add addRow) error {
			for _, field := range described.fields() {
				add(field.Name, field.Type.String(), "", "", "", "", "")
			}
			return nil
		},
	})
}

func (x *execution) exists(name sql.TableName) string {
	if name.Name == "" {
		return "SELECT count() > 0 AS result FROM system.databases WHERE name = " + sql.QuoteString(name.Database)
	}
	return "SELECT count() > 0 AS result FROM system.tables WHERE " + x.naming("name", name)
}

// naming returns the condition that picks one table's rows from a system table.
func (x *execution) naming(column string, name sql.TableName) string {
	return fmt.Sprintf("database = %s AND %s = %s",
		sql.QuoteString(cmp.Or(name.Database, x.settings.database)), sql.QuoteName(column), sql.QuoteString(name.Name))
}

// estimate is what one scan is expected to read.
type estimate struct {
	table string
	mergetree.Estimate
}

// explain serves EXPLAIN ESTIMATE: it plans a query, and lists its scans instead of reading them.
func (x *execution) explain(ctx context.Context, query *sql.Query) error {
	s, err := x.bindQuery(query, x.settings)
	if errors.Is(err, errRemote) {
		return errRemoteEstimate
	} else if err != nil {
		return err
	}
	if _, err := s.plan(request{columns: slicex.UpTo(len(s.outputs))}); err != nil {
		return err
	}
	result, err := x.readSystemTable(&systemTable{
		columns: "database String, table String, parts UInt64, rows UInt64, marks UInt64",
		rows: func(x *execution, add addRow) error {
			for _, e := range x.estimates {
				database, table := splitName(e.table)
				add(database, table, e.Parts, e.Rows, e.Marks)
			}
			return nil
		},
	})
	if err != nil {
		return err
	}
	return x.write(ctx, result)
}
