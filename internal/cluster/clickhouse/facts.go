package clickhouse

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql"
)

// oldestVersion is the oldest supported ClickHouse. It is a long-term release with every feature that
// this package's statements use.
var oldestVersion = []int{24, 8}

var utcNames = []string{"UTC", "UCT", "GMT", "Universal", "Zulu"}

// facts holds what a verification learnt about a server. It is immutable once the verification has
// ended.
type facts struct {
	Server
	// versionSQL is the SQL expression that gives Version on this server.
	versionSQL string

	// clock is the time on the server's clock at some moment before readAt.
	clock time.Time
	// readAt is the time on this process's clock when the server's answer arrived.
	readAt time.Time
	// settings holds the version-dependent settings that this server has.
	settings map[string]bool
	// databaseEngine is "" if the database does not exist.
	databaseEngine string
}

// replicatedDatabase reports whether the database copies each CREATE to all of its shards and replicas.
func (f *facts) replicatedDatabase() bool { return f.databaseEngine == "Replicated" }

// serverTime returns a time that the server's clock will have reached when this process's clock shows
// t. The monotonic clock stops while a machine is suspended, so the wall clock is consulted too, and
// the earlier result wins.
func (f *facts) serverTime(t time.Time) time.Time {
	return f.clock.Add(min(t.Sub(f.readAt), t.Round(0).Sub(f.readAt.Round(0))))
}

const factsQuery = `SELECT version(), timezone(), serverTimezone(), toUnixTimestamp64Milli(now64(3)),
 (SELECT any(engine) FROM system.databases WHERE name = %s),
 (SELECT arrayStringConcat(groupArray(name), ' ') FROM system.settings WHERE name IN (%s)),
 (SELECT arrayStringConcat(groupArray(name), ' ') FROM system.merge_tree_settings WHERE name = %s),
 uptime(), (SELECT countIf(value IN ('1', 'true')) FROM system.settings WHERE name = 'cloud_mode')`

// readFacts asks the server for its facts, and refuses an unsupported version, time zone or service.
func (v *verification) readFacts(ctx context.Context) error {
	optional := quoteAll(slices.Sorted(maps.Keys(newerSettings)))
	rows, err := v.ask(ctx, 9, fmt.Sprintf(factsQuery, sql.QuoteString(v.options.Database), optional, sql.QuoteString(looseDimensions)))
	switch {
	case isStatementError(err):
		return refuse("%w; the server must be ClickHouse %d.%d or later", err, oldestVersion[0], oldestVersion[1])
	case err != nil:
		return err
	case len(rows) != 1:
		return errEmptyReply
	}
	row := rows[0]
	millis, clockErr := strconv.ParseInt(row[3], 10, 64)
	uptime, uptimeErr := strconv.ParseUint(row[7], 10, 32)
	now := time.Now()
	v.facts = &facts{
		Server:     Server{Version: row[0], Started: now.Add(-time.Duration(uptime) * time.Second)},
		versionSQL: plainVersion, clock: time.UnixMilli(millis), readAt: now, databaseEngine: row[4], settings: map[string]bool{},
	}
	for name := range strings.FieldsSeq(row[5] + " " + row[6]) {
		v.facts.settings[name] = true
	}
	if row[8] != "0" || v.facts.databaseEngine == "Shared" {
		return refuse("the server is ClickHouse Cloud, whose tables have Shared engines: %s", adviceShared)
	}
	return refusalOrAll([]error{clockErr, uptimeErr, checkVersion(row[0]), checkZone(row[1]), checkZone(row[2])})
}

func checkVersion(version string) error {
	if slices.Compare(releaseOf(version), oldestVersion) < 0 {
		return refuse("the server is version %.40s: upgrade it to %d.%d or later", version, oldestVersion[0], oldestVersion[1])
	}
	return nil
}

// checkZone refuses any time zone but UTC. In another zone, a block could span partitions, and keys
// would fold differently.
func checkZone(zone string) error {
	if !slices.Contains(utcNames, strings.TrimPrefix(zone, "Etc/")) {
		return refuse("the server's time zone is %.40s, so its days are not those of the keys computed here: "+
			"set <timezone>UTC</timezone> in its configuration, and no session_timezone for the user", zone)
	}
	return nil
}

// quoteAll returns texts as a list of SQL string literals.
func quoteAll(texts []string) string { return commaList(texts, sql.QuoteString) }

// commaList formats each item, and joins the results with commas.
func commaList[T any](items []T, format func(T) string) string {
	return strings.Join(slicex.Map(items, format), ", ")
}
