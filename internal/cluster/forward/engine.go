// Package forward answers reads from a ClickHouse cluster.
//
// The engine uses an empty store in memory that holds only the tables' definitions. The catalogue and
// the checks of a statement are therefore those of a local store. Package query decides what to send,
// and this package sends it and reads the reply.
package forward

import (
	"context"
	"errors"
	"fmt"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/store/schema"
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
	if err := define(store, tables, target.DeadLettersDDL()); err != nil {
		return nil, nil, errors.Join(fmt.Errorf("cannot define the tables for reads: %w", err), store.Close())
	}
	o.Remote = remote{target}
	return query.New(store, o), store.Close, nil
}

// define creates the declared tables in store, and then the table that lettersDDL defines.
func define(store *mergetree.Store, tables []*schema.Table, lettersDDL string) error {
	for _, t := range tables {
		if err := store.CreateTable(t.DDL()); err != nil {
			return err
		}
	}
	return store.CreateTable(lettersDDL)
}
