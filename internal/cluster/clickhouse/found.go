package clickhouse

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/internal/sql"
)

// foundTable is a table as a server describes it.
type foundTable struct {
	engine                 string
	full                   engineFull
	sortingKey, partitions string
	store                  store
	views                  string // The materialized views that read it.
	defaults               string // The server's table settings, written as in a definition.
	columns                map[string]foundColumn
}

type foundColumn struct{ dataType, kind string }

// A table made ON CLUSTER has one UUID on all servers, so the server's own is part of its identity.
// Some database engines give their tables none.
const tablesQuery = `SELECT t.name, t.engine, t.engine_full, t.sorting_key, t.partition_key,
 arrayStringConcat(t.dependencies_table, ', '), %s,
 concat(toString(serverUUID()), '/', if(empty(t.uuid), t.data_paths[1], toString(t.uuid))), r.zookeeper_path, r.replica_name, r.peers
FROM system.tables AS t LEFT JOIN (SELECT table, zookeeper_path, replica_name, arrayStringConcat(mapKeys(replica_is_active), '/') AS peers
 FROM system.replicas WHERE database = %[2]s AND table IN (%[3]s)) AS r ON r.table = t.name
WHERE t.database = %[2]s AND t.name IN (%[3]s) SETTINGS join_use_nulls = 0`

// defaultsQuery is a subquery for the server's table settings that bear on tokens.
func (o Options) defaultsQuery() string {
	from := "system.merge_tree_settings"
	if o.Replicated {
		from = "system.replicated_merge_tree_settings"
	}
	return fmt.Sprintf("(SELECT arrayStringConcat(groupArray(concat(name, ' = ', value)), ', ') FROM %s WHERE name IN (%s))",
		from, quoteAll([]string{o.windowSetting(), secondsSetting, removeEmpty}))
}

// ownNames returns, as a list in SQL, the names of all that this package keeps in the database.
func (c *Cluster) ownNames() string {
	all := []string{sourcesTable, shardView}
	for shard := range c.shards {
		all = append(all, sharedView(shard))
	}
	for _, t := range c.ordered {
		all = append(all, t.name, t.local())
	}
	return quoteAll(all)
}

func (v *visit) readTables(ctx context.Context) error {
	rows, err := v.ask(ctx, 11, fmt.Sprintf(tablesQuery, v.options.defaultsQuery(), sql.QuoteString(v.options.Database), v.ownNames()))
	v.found = map[string]*foundTable{}
	for _, row := range rows {
		v.found[row[0]] = &foundTable{
			engine: row[1], full: engineFull(row[2]), sortingKey: row[3], partitions: row[4],
			views: row[5], defaults: row[6], columns: map[string]foundColumn{},
			store: store{table: row[7], path: row[8], replica: row[9], peers: row[10]},
		}
	}
	return err
}

func (v *visit) readColumns(ctx context.Context) error {
	const query = "SELECT table, name, type, default_kind FROM system.columns WHERE database = %s AND table IN (%s)"
	rows, err := v.ask(ctx, 4, fmt.Sprintf(query, sql.QuoteString(v.options.Database), v.ownNames()))
	for _, row := range rows {
		if t := v.found[row[0]]; t != nil {
			t.columns[row[1]] = foundColumn{row[2], row[3]}
		}
	}
	return err
}

// engineFull is a table's engine and clauses. It is read piece by piece, as it may have clauses that our parser lacks.
type engineFull string

// args returns the engine's arguments, and false if they cannot be read.
func (e engineFull) args() ([]sql.Expr, bool) {
	if at := strings.IndexAny(string(e), "( "); at < 0 || e[at] == ' ' {
		return nil, true
	}
	for i := range len(e) {
		if e[i] != ')' {
			continue
		}
		if call, err := sql.ParseEngine(string(e[:i+1])); err == nil {
			return call.Args, true
		}
	}
	return nil, false
}

func (e engineFull) cutSettings() (clauses, settings string) {
	const keyword = " SETTINGS "
	if at := strings.LastIndex(string(e), keyword); at >= 0 {
		return string(e[:at]), string(e[at+len(keyword):])
	}
	return string(e), ""
}

func (e engineFull) ttl() string {
	clauses, _ := e.cutSettings()
	_, rules, _ := strings.Cut(clauses, " TTL ")
	return rules
}

// setting returns a whole-number setting of the table, or else the server's. It is 0 if neither has it.
func (e engineFull) setting(name, defaults string) uint64 {
	_, own := e.cutSettings()
	for item := range strings.SplitSeq(own+", "+defaults, ", ") {
		if value, ok := strings.CutPrefix(item, name+" = "); ok {
			value = strings.Trim(value, "'")
			if value == "true" {
				return 1
			}
			n, _ := strconv.ParseUint(value, 10, 64)
			return n
		}
	}
	return 0
}
