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

// Remote is a ClickHouse that holds the rows of an engine's tables.
type Remote interface {
	// Table returns its name for a table of the store.
	Table(name string) sql.TableName
	// Read runs a SELECT with the given URL parameters, and copies the result to w.
	Read(ctx context.Context, query string, params url.Values, w io.Writer) (Statistics, error)
}

var (
	// errRemote stops a local run at the first table whose rows are elsewhere. Only SHOW lets a user see it.
	errRemote      = unsupported("reading a table of the ClickHouse cluster in this statement", "use a SELECT")
	errRemoteWrite = fault.New(fault.ReadOnly,
		"the tables are on a ClickHouse cluster, and this service only forwards reads; send this statement to the cluster itself")
	errRemoteEstimate = unsupported("EXPLAIN ESTIMATE of a table on a ClickHouse cluster",
		"it would count one shard alone, so run it on each shard's _local table")
)

// keptElsewhere says what to use in place of the system tables that only a local store can fill.
var keptElsewhere = map[string]string{
	"system.parts":       "query system.parts on the cluster itself",
	"system.merges":      "query system.merges on the cluster itself",
	"system.checkpoints": "the Kafka group holds the positions, and /v1/status shows them",
	"system.gaps":        "the Kafka group holds the gaps, and /v1/status shows them",
}

// bindRows is [execution.bindTable] for a table that is to be read. No read gets past it to
// the empty store of an engine with a remote.
func (x *execution) bindRows(name sql.TableName, s settings) (relation, error) {
	r, err := x.bindTable(name, s)
	if err != nil || x.engine.remote == nil {
		return r, err
	}
	key, _ := s.storeName(name) // It has just been checked.
	if instead, ok := keptElsewhere[key]; ok {
		return nil, unsupported(key+" with a ClickHouse sink", instead)
	} else if _, stored := r.(*table); stored && x.survey == nil {
		return nil, errRemote
	}
	return r, nil
}

// survey is what binding has found out about a query that is not run here.
type survey struct {
	subqueries map[sql.Expr]*selection // By the subquery, EXISTS or name after IN that stands for each.
	aliased    map[sql.Expr]bool       // The definitions of the aliases that were bound.
}

func newSurvey() *survey {
	return &survey{subqueries: map[sql.Expr]*selection{}, aliased: map[sql.Expr]bool{}}
}

// standInRow stands for the result of a subquery in a survey. A number is 1, which can divide and be a step.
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

// forward binds a query as a local run would, so that the same queries are accepted, and sends
// the remote a text that is written afresh from what was bound.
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
