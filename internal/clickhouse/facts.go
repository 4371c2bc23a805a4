package clickhouse

import (
	"context"
	"errors"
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
	clock       time.Time       // The server's, at some moment before readAt.
	readAt      time.Time       // Ours.
	settings    map[string]bool // Which it has, of those that not every version does.
	hasDatabase bool
}

// serverTime returns a time that the server's clock will have reached when ours shows t.
// Our monotonic clock stands still in a suspended machine, so the wall clock has a say too.
func (f *facts) serverTime(t time.Time) time.Time {
	return f.clock.Add(min(t.Sub(f.readAt), t.Round(0).Sub(f.readAt.Round(0))))
}

const factsQuery = `SELECT version(), timezone(), serverTimezone(), toUnixTimestamp64Milli(now64(3)),
 (SELECT count() FROM system.databases WHERE name = %s),
 (SELECT arrayStringConcat(groupArray(name), ' ') FROM system.settings WHERE name IN (%s)),
 (SELECT arrayStringConcat(groupArray(name), ' ') FROM system.merge_tree_settings WHERE name = %s)`

func (v *visit) readFacts(ctx context.Context) error {
	optional := quoteAll(slices.Sorted(maps.Keys(newerSettings)))
	rows, err := v.ask(ctx, 7, fmt.Sprintf(factsQuery, sql.QuoteString(v.options.Database), optional, sql.QuoteString(looseDimensions)))
	switch {
	case blamesStatement(err):
		return refuse("%w; the server must be ClickHouse %d.%d or later", err, oldestVersion[0], oldestVersion[1])
	case err != nil:
		return err
	case len(rows) != 1:
		return errors.New("the reply is empty: check that the address is ClickHouse's")
	}
	row := rows[0]
	millis, err := strconv.ParseInt(row[3], 10, 64)
	v.facts = &facts{clock: time.UnixMilli(millis), readAt: time.Now(), hasDatabase: row[4] != "0", settings: map[string]bool{}}
	for name := range strings.FieldsSeq(row[5] + " " + row[6]) {
		v.facts.settings[name] = true
	}
	return worst([]error{err, checkVersion(row[0]), checkZone(row[1]), checkZone(row[2])})
}

func checkVersion(version string) error {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err != nil || slices.Compare([]int{major, minor}, oldestVersion) < 0 {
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
