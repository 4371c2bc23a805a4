package query

import (
	"context"
	"io"
	"net/url"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/format/output"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// Remote is a ClickHouse cluster that holds the rows of an engine's tables.
type Remote interface {
	// Table returns the remote's name for a table of the store.
	Table(name string) sql.TableName
	// Read runs a SELECT with the given URL parameters, and copies the result to w.
	Read(ctx context.Context, query string, params url.Values, w io.Writer) (Statistics, error)
}

var (
	// errRemote stops local binding at the first table whose rows are on the remote. A SELECT is
	// then forwarded, so a user sees this error only from SHOW.
	errRemote      = unsupported("reading a table of the ClickHouse cluster in this statement", "use a SELECT")
	errRemoteWrite = fault.New(fault.ReadOnly,
		"the tables are on a ClickHouse cluster, and this service only forwards reads; send this statement to the cluster itself")
	errRemoteEstimate = unsupported("EXPLAIN ESTIMATE of a table on a ClickHouse cluster",
		"it would count one shard alone, so run it on each shard's _local table")
)

// keptElsewhere maps each system table that only a local store can fill to advice on what to use
// instead.
var keptElsewhere = map[string]string{
	"system.parts":       "query system.parts on the cluster itself",
	"system.merges":      "query system.merges on the cluster itself",
	"system.checkpoints": "the Kafka group holds the positions, and /v1/status shows them",
	"system.gaps":        "the Kafka group holds the gaps, and /v1/status shows them",
}

// bindRows is [execution.bindTable] for a table whose rows will be read. With a remote, it keeps
// every read away from the local store, whose tables are empty.
func (x *execution) bindRows(name sql.TableName, s settings) (relation, error) {
	r, err := x.bindTable(name, s)
	if err != nil || x.engine.remote == nil {
		return r, err
	}
	// bindTable has just accepted this name, so storeName cannot fail.
	key, _ := s.storeName(name)
	if instead, ok := keptElsewhere[key]; ok {
		return nil, unsupported(key+" with a ClickHouse sink", instead)
	} else if _, stored := r.(*table); stored && x.survey == nil {
		return nil, errRemote
	}
	return r, nil
}

// survey records what binding finds in a query that will run on the remote. The translator uses it
// to write the forwarded query.
type survey struct {
	// subqueries maps each subquery, EXISTS call or table name after IN to its bound SELECT.
	subqueries map[sql.Expr]*selection
	// aliased holds the definitions of the aliases that were bound.
	aliased map[sql.Expr]bool
}

func newSurvey() *survey {
	return &survey{subqueries: map[sql.Expr]*selection{}, aliased: map[sql.Expr]bool{}}
}

// standInRow returns a row that stands in for a subquery's result while a query is bound for the
// remote. Its numbers are 1, which is valid as a divisor and as a STEP.
func standInRow(fields []column.Field) *column.Block {
	b := rowOfDefaults(fields)
	for i, field := range fields {
		if !field.Type.IsNumber() {
			continue
		}
		if one, err := expr.Assign(wordConstant(column.Of(column.UInt8), 1), field.Type); err == nil {
			b.Columns[i] = one.Const
		}
	}
	return b
}

// forward runs a query on the remote. It binds the query as a local run would, so that the same
// queries are accepted, and sends a new text that is written from what was bound.
func (x *execution) forward(ctx context.Context, query *sql.Query) error {
	f, err := output.Lookup(x.settings.format)
	if err != nil {
		return err
	}
	x.survey, x.selects, x.expansions = newSurvey(), 0, 0
	clear(x.subqueries.results)
	bound, err := x.bindQuery(query, x.settings)
	if err != nil {
		return err
	}
	t := translator{x: x}
	translated := t.query(bound, x.settings)
	if t.err != nil {
		return t.err
	}
	stats, err := x.engine.remote.Read(ctx, sql.FormatQuery(translated)+" FORMAT "+f.Name, x.remoteParams(ctx, translated), x.out)
	x.stats.ResultRows = stats.ResultRows
	x.rowsRead.Store(stats.RowsRead)
	x.bytesRead.Store(stats.BytesRead)
	return err
}
