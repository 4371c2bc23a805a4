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
	tokenStore             tokenStore
	// views lists the materialized views that read the table.
	views string
	// defaults holds the server's default table settings, written as in a SETTINGS clause.
	defaults string
	columns  map[string]foundColumn
}

// foundColumn is a column as a server describes it. kind is its kind of default, such as ALIAS.
type foundColumn struct{ dataType, kind string }

// tablesQuery reads the fields of foundTable. A table that was created ON CLUSTER has the same UUID on
// all servers, so its identity includes the server's UUID. Some database engines give their tables no
// UUID, and the data path then takes its place.
const tablesQuery = `SELECT t.name, t.engine, t.engine_full, t.sorting_key, t.partition_key,
 arrayStringConcat(t.dependencies_table, ', '), %s,
 concat(toString(serverUUID()), '/', if(empty(t.uuid), t.data_paths[1], toString(t.uuid))), r.zookeeper_path, r.replica_name, r.peers
FROM system.tables AS t LEFT JOIN (SELECT table, zookeeper_path, replica_name, arrayStringConcat(mapKeys(replica_is_active), '/') AS peers
 FROM system.replicas WHERE database = %[2]s AND table IN (%[3]s)) AS r ON r.table = t.name
WHERE t.database = %[2]s AND t.name IN (%[3]s) SETTINGS join_use_nulls = 0`

// defaultsQuery returns a subquery for the server's default table settings that affect deduplication.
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

func (v *verification) readTables(ctx context.Context) error {
	rows, err := v.ask(ctx, 11, fmt.Sprintf(tablesQuery, v.options.defaultsQuery(), sql.QuoteString(v.options.Database), v.ownNames()))
	v.found = map[string]*foundTable{}
	for _, row := range rows {
		v.found[row[0]] = &foundTable{
			engine: row[1], full: engineFull(row[2]), sortingKey: row[3], partitions: row[4],
			views: row[5], defaults: row[6], columns: map[string]foundColumn{},
			tokenStore: tokenStore{table: row[7], path: row[8], replica: row[9], peers: row[10]},
		}
	}
	return err
}

func (v *verification) readColumns(ctx context.Context) error {
	const query = "SELECT table, name, type, default_kind FROM system.columns WHERE database = %s AND table IN (%s)"
	rows, err := v.ask(ctx, 4, fmt.Sprintf(query, sql.QuoteString(v.options.Database), v.ownNames()))
	for _, row := range rows {
		if t := v.found[row[0]]; t != nil {
			t.columns[row[1]] = foundColumn{row[2], row[3]}
		}
	}
	return err
}

// engineFull is the engine_full column of system.tables: a table's engine and its clauses. It is
// parsed in pieces, because it may have clauses that package sql does not know.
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

// setting returns a whole-number setting of the table, or else its value in defaults. It returns 0 if
// neither has the setting.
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
