// Package forward answers reads from a ClickHouse cluster.
//
// Its engine sits on an empty store in memory that holds only the tables' definitions, so the
// catalogue and the checks of a statement are those of a local store. Package query decides what
// is sent; this one sends it and reads the reply.
package forward

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/mergetree"
)

// NewEngine returns an engine that reads tables and the dead letters from target, and refuses
// every write. It touches neither disk nor network. Call closeEngine once no statement runs.
func NewEngine(ctx context.Context, target *clickhouse.Cluster, tables []*schema.Table, o query.Options) (engine *query.Engine, closeEngine func() error, err error) {
	store, err := mergetree.Open(vfs.NewContext(ctx, void{}), "/definitions", mergetree.Options{})
	if err != nil {
		return nil, nil, err
	}
	if err := define(store, tables); err != nil {
		return nil, nil, errors.Join(fmt.Errorf("cannot define the tables for reads: %w", err), store.Close())
	}
	o.Remote = remote{target}
	return query.New(store, o), store.Close, nil
}

func define(store *mergetree.Store, tables []*schema.Table) error {
	letters, err := deadLettersDDL()
	if err != nil {
		return err
	}
	for _, t := range tables {
		if err := store.CreateTable(t.DDL()); err != nil {
			return err
		}
	}
	return store.CreateTable(letters)
}

// deadLettersDDL leaves out what serves only a replay, as the cluster's table does.
func deadLettersDDL() (string, error) {
	statement, err := sql.Parse(systable.DeadLettersDDL)
	if err != nil {
		return "", err
	}
	create := statement.(*sql.CreateTable)
	create.Columns = slices.DeleteFunc(create.Columns, func(c sql.ColumnDef) bool {
		return c.Name == "_number" || c.Name == "_sign" || c.Name == "_replayable"
	})
	create.Engine, create.PartitionBy = sql.NewCall("MergeTree"), nil
	create.OrderBy = sql.NewCall("tuple", sql.NewIdent("pipeline"), sql.NewIdent("time"))
	return sql.FormatTable(create), nil
}
