package clickhouse

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/mergesink/mergesink/internal/sql"
)

const secondsSetting = "replicated_deduplication_window_seconds"

// Window says how far back a table remembers tokens.
type Window struct {
	// Inserted grows by at least one for each block that anyone inserts, on any replica.
	Inserted uint64
	// Blocks is how many of the latest tokens are remembered.
	Blocks uint64
	// Age is how long a token is remembered. Zero means no limit.
	Age time.Duration
	// Server is the replica that answered.
	Server Server
}

// Each counter query yields a table's name, its count of inserts, and whether the count is unknown.
const (
	// Each insert adds an entry to the replication log, so the log's last index counts them. The log
	// is read from Keeper, and looks empty to a server that has no session there.
	replicatedCounter = `SELECT table, log_max_index + 1 AS inserted, is_readonly OR is_session_expired OR zookeeper_exception != '' AS unknown
 FROM system.replicas WHERE database = %s AND table IN (%s)`
	// Each insert takes the next block number, so the highest number in any part counts them.
	plainCounter = `SELECT table, toUInt64(max(max_block_number)) AS inserted, 0 AS unknown
 FROM system.parts WHERE database = %s AND table IN (%s) GROUP BY table`

	windowsQuery = `SELECT t.name, t.engine_full, %s, c.inserted, c.unknown FROM system.tables AS t LEFT JOIN (%s) AS c ON c.table = t.name
WHERE t.database = %s AND t.name IN (%s) SETTINGS join_use_nulls = 0`
)

// Windows returns each table's window on a shard as it is now, by [Block.Table].
func (c *Cluster) Windows(ctx context.Context, shard int) (windows map[string]Window, err error) {
	counter, database, names := plainCounter, sql.QuoteString(c.options.Database), c.localNames()
	if c.options.Replicated {
		counter = replicatedCounter
	}
	query := fmt.Sprintf(windowsQuery, c.options.defaultsQuery(), fmt.Sprintf(counter, database, names), database, names)
	err = c.failover(ctx, shard, func(r *replica, f *facts) error {
		rows, err := r.rows(ctx, c.options.Writer, query, 5)
		if err == nil {
			windows, err = c.parseWindows(rows, f.Server)
		}
		return err
	})
	return windows, err
}

func (c *Cluster) parseWindows(rows [][]string, server Server) (map[string]Window, error) {
	windows, byName := map[string]Window{}, byFirst(rows)
	for _, t := range c.ordered {
		row := byName[t.local()]
		if row == nil {
			return nil, fmt.Errorf("%s is missing", c.options.quoted(t.local()))
		}
		inserted, err := strconv.ParseUint(row[3], 10, 64)
		if err != nil || row[4] != "0" || c.options.Replicated && inserted == 0 {
			return nil, fmt.Errorf("%s is read-only: check the server's connection to Keeper", c.options.quoted(t.local()))
		}
		w := Window{Inserted: inserted, Blocks: engineFull(row[1]).setting(c.options.windowSetting(), row[2]), Server: server}
		// For ClickHouse, a window of zero seconds remembers nothing. For Age, zero means no limit, so
		// Age is at least 1.
		if c.options.Replicated {
			const century = 100 * 365 * 24 * 3600
			w.Age = max(time.Duration(min(engineFull(row[1]).setting(secondsSetting, row[2]), century))*time.Second, 1)
		}
		windows[t.def.Name] = w
	}
	return windows, nil
}

// localNames returns the names of the shards' tables, as a list in SQL.
func (c *Cluster) localNames() string {
	return commaList(c.ordered, func(t *table) string { return sql.QuoteString(t.local()) })
}

// byFirst indexes rows by their first column.
func byFirst(rows [][]string) map[string][]string {
	found := map[string][]string{}
	for _, row := range rows {
		found[row[0]] = row
	}
	return found
}
