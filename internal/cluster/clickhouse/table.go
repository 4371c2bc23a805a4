package clickhouse

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// table is a declared table, or the dead letters, as the cluster holds it. It is immutable.
type table struct {
	def      *schema.Table
	sent     []int      // The positions in def.Stored of the columns that are sent.
	sharding *expr.Node // A UInt64 over def.Stored. Nil if rows may go to any shard.

	name        string           // Of the Distributed table.
	remote      *sql.CreateTable // The shard's table, but for its name, replication and deduplication.
	shardingKey sql.Expr         // What sharding was bound from.
	selection   string           // The part of an INSERT that names the columns and reads them.
}

func (t *table) local() string { return t.name + localSuffix }

func newTables(o Options, defs []*schema.Table) ([]*table, error) {
	var tables []*table
	for _, def := range defs {
		t, err := newTable(def)
		if err != nil {
			return nil, refuse("table %q: %w", def.Name, err)
		}
		if slices.ContainsFunc(defs, func(other *schema.Table) bool { return other.Name == t.local() }) {
			return nil, refuse("table %q keeps its rows in %q on each shard, which is also a declared table: rename one", def.Name, t.local())
		}
		tables = append(tables, t)
	}
	letters, err := newLetters(o.LetterAge)
	return append(tables, letters), err
}

func newTable(def *schema.Table) (*table, error) {
	for _, check := range []func(*schema.Table) error{checkName, checkStates, checkPartition, checkExpiry} {
		if err := check(def); err != nil {
			return nil, err
		}
	}
	t := &table{def: def, name: def.Name, remote: translate(def)}
	for position := range def.Stored {
		t.sent = append(t.sent, position)
	}
	return t, cmp.Or(t.bindSharding(), t.setSelection())
}

// bindSharding hashes the sorting key, so that the rows that fold together meet on one shard.
func (t *table) bindSharding() (err error) {
	items := sql.Items(t.remote.OrderBy)
	if len(items) == 0 {
		return nil
	}
	scope := expr.Columns(t.def.Stored)
	t.shardingKey = sql.NewCall("cityHash64", items...)
	if t.sharding, err = expr.Bind(t.shardingKey, scope); err == nil && t.sharding.Type.Nullable {
		t.shardingKey = sql.NewCall("ifNull", t.shardingKey, number(0))
		t.sharding, err = expr.Bind(t.shardingKey, scope)
	}
	if err != nil {
		return fmt.Errorf("its sorting key cannot be hashed to choose a shard (%w): sort by plain columns", err)
	}
	return nil
}

// newLetters leaves out what only a replay needs, and has no partitions, as a letter's time differs in a rebuilt batch.
func newLetters(age time.Duration) (*table, error) {
	def, err := schema.Parse(systable.DeadLettersDDL)
	if err != nil {
		return nil, err
	}
	remote := &sql.CreateTable{Engine: sql.NewCall("MergeTree"), OrderBy: sql.NewCall("tuple", sql.NewIdent("pipeline"), sql.NewIdent("time"))}
	t := &table{def: def, name: DeadLetters, remote: remote}
	for _, c := range def.Columns {
		if !slices.Contains([]string{"_number", "_sign", "_replayable"}, c.Name) {
			t.sent, remote.Columns = append(t.sent, def.Position(c.Name)), append(remote.Columns, c)
		}
	}
	if age > 0 {
		seconds := sql.NewCall("toIntervalSecond", number(uint64(max(age/time.Second, 1))))
		remote.TTL = []sql.TTLRule{{Expr: sql.NewCall("plus", sql.NewCall("toDateTime", sql.NewIdent("time")), seconds)}}
	}
	return t, t.setSelection()
}

func checkName(def *schema.Table) error {
	own := []string{DeadLetters, DeadLetters + localSuffix, sourcesTable, shardView}
	if slices.Contains(own, def.Name) || strings.HasPrefix(def.Name, "system.") {
		return fmt.Errorf("the name %q is taken on a cluster: rename the table", def.Name)
	}
	return nil
}

func number(n uint64) sql.Expr { return &sql.Literal{Value: n} }
func text(s string) sql.Expr   { return &sql.Literal{Value: s} }
