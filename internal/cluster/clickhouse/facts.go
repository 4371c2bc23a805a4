package clickhouse

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/sql"
)

// oldestVersion is a long-term release that has all that the statements here use.
var oldestVersion = []int{24, 8}

var utcNames = []string{"UTC", "UCT", "GMT", "Universal", "Zulu"}

// facts are what a verification learnt of a server. They are immutable.
type facts struct {
	Server
	versionSQL string // The expression that gives Version.

	clock          time.Time       // The server's, at some moment before readAt.
	readAt         time.Time       // Ours.
	settings       map[string]bool // Which it has, of those that not every version does.
	databaseEngine string          // "" if the database is missing.
}

// replicatedDatabase reports whether the database copies each CREATE to all of its shards and replicas.
func (f *facts) replicatedDatabase() bool { return f.databaseEngine == "Replicated" }

// serverTime returns a time that the server's clock will have reached when ours shows t.
// Our monotonic clock stands still in a suspended machine, so the wall clock has a say too.
func (f *facts) serverTime(t time.Time) time.Time {
	return f.clock.Add(min(t.Sub(f.readAt), t.Round(0).Sub(f.readAt.Round(0))))
}

const factsQuery = `SELECT version(), timezone(), serverTimezone(), toUnixTimestamp64Milli(now64(3)),
 (SELECT any(engine) FROM system.databases WHERE name = %s),
 (SELECT arrayStringConcat(groupArray(name), ' ') FROM system.settings WHERE name IN (%s)),
 (SELECT arrayStringConcat(groupArray(name), ' ') FROM system.merge_tree_settings WHERE name = %s),
 uptime(), (SELECT countIf(value IN ('1', 'true')) FROM system.settings WHERE name = 'cloud_mode')`

func (v *visit) readFacts(ctx context.Context) error {
	optional := quoteAll(slices.Sorted(maps.Keys(newerSettings)))
	rows, err := v.ask(ctx, 9, fmt.Sprintf(factsQuery, sql.QuoteString(v.options.Database), optional, sql.QuoteString(looseDimensions)))
	switch {
	case blamesStatement(err):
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
	return worst([]error{clockErr, uptimeErr, checkVersion(row[0]), checkZone(row[1]), checkZone(row[2])})
}

func checkVersion(version string) error {
	if slices.Compare(releaseOf(version), oldestVersion) < 0 {
		return refuse("the server is version %.40s: upgrade it to %d.%d or later", version, oldestVersion[0], oldestVersion[1])
	}
	return nil
}

// checkZone insists on UTC: in another zone a block would span partitions, and keys would fold differently.
func checkZone(zone string) error {
	if !slices.Contains(utcNames, strings.TrimPrefix(zone, "Etc/")) {
		return refuse("the server's time zone is %.40s, so its days are not those of the keys computed here: "+
			"set <timezone>UTC</timezone> in its configuration, and no session_timezone for the user", zone)
	}
	return nil
}

func quoteAll(texts []string) string {
	quoted := make([]string, len(texts))
	for i, s := range texts {
		quoted[i] = sql.QuoteString(s)
	}
	return strings.Join(quoted, ", ")
}
