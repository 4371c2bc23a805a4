//go:build real

package clickhouse

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	chdb "github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

const oneRow = "SELECT toUInt64(1) AS k, toInt64(5) AS n"

// testUpgrade has two addresses of one server, whose fronts make them look upgraded in turn.
func testUpgrade(t *testing.T, s server) {
	const next = "99.1.1.1"
	first, second := s.anotherAddress(t).front, s.anotherAddress(t).front
	c := signIn(t, Options{Shards: oneShard(first.URL(), second.URL()), Database: "live_upgrade"}, totals)
	succeed(t, c.Prepare(t.Context()))
	b := s.block(t, "t", oneRow)
	repeat := func() error { return c.Insert(t.Context(), b, "a", s.version, soon()) }
	succeed(t, repeat())

	first.Rewrite(chdb.AsVersion(next)) // No request has failed, so only the INSERT itself can notice.
	succeed(t, repeat())
	second.Down()
	if other, is := errors.AsType[*VersionError](repeat()); is {
		t.Errorf("a refused connection gave %v", other)
	}
	if other, is := errors.AsType[*VersionError](repeat()); !is || other.Found != next || other.Unreachable == nil {
		t.Errorf("with the old replica down, got %v", other)
	}
	second.Rewrite(chdb.AsVersion(next))
	succeed(t, second.Up())
	err := repeat()
	if other, is := errors.AsType[*VersionError](err); !is || other.Unreachable != nil || !errors.Is(err, ErrNotStored) {
		t.Errorf("with both replicas upgraded, got %v", err)
	}
	s.expect(t, "SELECT sum(n) FROM live_upgrade.t", "5")
	succeed(t, c.Insert(t.Context(), b, "b", next, soon()))
	s.expect(t, "SELECT sum(n) FROM live_upgrade.t", "10")
}

// testHashSetting imitates a release in which a server setting chooses the hash of a token.
func testHashSetting(t *testing.T, s server) {
	s = s.anotherAddress(t)
	s.front.Rewrite(chdb.AsVersion("26.3.1.1"))
	c, b := s.prepared(t, "live_hash", totals), s.block(t, "t", oneRow)
	err := c.Insert(t.Context(), b, "a", "26.3.1.1 old_separate_hashes", soon())
	other, is := errors.AsType[*VersionError](err)
	if !is || other.Found != "26.3.1.1 new_unified_hash" {
		t.Fatalf("got %v", err)
	}
	succeed(t, c.Insert(t.Context(), b, "a", other.Found, soon()))
}

func testDoubt(t *testing.T, s server) {
	s = s.anotherAddress(t)
	c, b := s.prepared(t, "live_doubt", totals), s.block(t, "t", oneRow)
	s.front.DropReplies(1)
	if err := c.Insert(t.Context(), b, "a", s.version, soon()); err == nil || errors.Is(err, ErrNotStored) {
		t.Errorf("a lost reply gave %v, want an error that leaves the block in doubt", err)
	}
	succeed(t, c.Prepare(t.Context()))
	s.front.Down()
	time.Sleep(idleTimeout + time.Second) // By then no idle connection is left, on which a request could be cut.
	if err := c.Insert(t.Context(), b, "b", s.version, soon()); !errors.Is(err, ErrNotStored) {
		t.Errorf("a refused connection gave %v, want ErrNotStored", err)
	}
}

// testLongStatement has names whose every byte takes three in a URL.
func testLongStatement(t *testing.T, s server) {
	var columns []string
	for i := range 400 {
		columns = append(columns, fmt.Sprintf("`%s%d` UInt8", strings.Repeat("я", 30), i))
	}
	c := s.prepared(t, "live_long", "CREATE TABLE t ("+strings.Join(columns, ", ")+") ENGINE = MergeTree ORDER BY ()")
	if size := len(url.QueryEscape(c.tables["t"].selection)); size <= 128<<10 {
		t.Fatalf("the statement takes %d bytes, which a URL could hold", size)
	}
	b := s.block(t, "t", sampleRow(c.tables["t"]))
	for range 2 {
		succeed(t, c.Insert(t.Context(), b, "a", s.version, soon()))
	}
	s.expect(t, "SELECT count() FROM live_long.t", "1")
}

func TestARestartShows(t *testing.T) {
	t.Parallel()
	s := startServer(t)
	c := s.prepared(t, "live", totals)
	for _, restart := range []bool{false, true} {
		time.Sleep(2 * time.Second) // A server counts its uptime in whole seconds.
		before := time.Now()
		if restart {
			succeed(t, s.Restart(t.Context()))
		}
		if servers, err := c.Servers(t.Context(), 0); err != nil || servers[0].Version != s.version || servers[0].Started.After(before) != restart {
			t.Errorf("with restart %t after %v, got %v, %v", restart, before, servers, err)
		}
	}
}

func TestEachGrantIsDocumentedAndNeeded(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../../docs/cluster.md")
	succeed(t, err)
	listed := ""
	for _, u := range []chdb.User{chdb.Writer, chdb.Reader} {
		for _, grant := range u.Grants {
			listed += grant + " TO " + u.Name + ";\n"
		}
	}
	if !strings.Contains(string(manual), "```sql\n"+listed+"```") {
		t.Errorf("docs/cluster.md does not list exactly the tests' grants:\n%s", listed)
	}

	// Each text is taken out of one user's grants, and the error must name what is then missing.
	missing := [][2]string{
		{"INSERT, ", "INSERT"}, {"CREATE DATABASE, ", "CREATE DATABASE"}, {", CREATE TABLE", "CREATE TABLE"},
		{"GRANT TABLE ENGINE ON Distributed", "TABLE ENGINE ON Distributed"}, {"GRANT SELECT ON system.replicas", "system.replicas"},
		{"GRANT SELECT ON system.parts", "system.parts"}, {"GRANT SELECT ON system.merge_tree_settings", "system.merge_tree_settings"},
	}
	var users []chdb.User
	for i, m := range missing {
		u := chdb.User{Name: fmt.Sprint("user", i), Password: "word"}
		for _, grant := range chdb.Writer.Grants {
			u.Grants = append(u.Grants, strings.Replace(grant, m[0], "", 1))
		}
		u.Grants = slices.DeleteFunc(u.Grants, func(grant string) bool { return grant == "" })
		users = append(users, u)
	}
	s := startServerWith(t, chdb.ServerOptions{Users: users})
	for i, u := range users {
		o := s.options("live_" + u.Name)
		o.Writer = login(u)
		c := signIn(t, o, totals)
		err := c.Prepare(t.Context())
		if err == nil {
			_, err = c.Windows(t.Context(), 0)
		}
		if err == nil {
			err = c.Insert(t.Context(), s.block(t, "t", oneRow), "a", s.version, soon())
		}
		wantOutage(t, err, missing[i][1])
		wantOutage(t, err, "grant that to the user")
	}
}

// chDB cannot create a Replicated database. Here the fronts call an ordinary one Replicated, the
// servers choose their tables' paths as such a database does, and the test copies the views between shards.
func TestOnAnImitatedReplicatedDatabase(t *testing.T) {
	t.Parallel()
	_, keeper := startKeeper(t)
	const paths = "<default_replica_path>/chosen/{database}/{table}/{shard}</default_replica_path>"
	a, b := startServer(t, keeper, paths, macros(1, "a")), startServer(t, keeper, paths, macros(2, "a"))
	succeed(t, prepareReplicated(t, "first", addresses(a))) // One server connects first, for the reason given in TestOnReplicatedTables.
	rename := chdb.ReplaceSQL("any(engine)", "'Replicated'")
	for _, s := range []server{a, b} {
		succeed(t, s.Exec("CREATE DATABASE live"))
		s.front.Rewrite(rename)
	}
	prepare := func(shards ...[]*url.URL) error {
		return signIn(t, replicated("live", shards...), everyKind[:3]...).PrepareTables(t.Context())
	}
	succeed(t, prepare(addresses(a), addresses(b)))
	b.expect(t, "SELECT zookeeper_path FROM system.replicas WHERE table = 'sums_local'", "/chosen/live/sums_local/2")
	for _, pair := range [][2]server{{a, b}, {b, a}} {
		views, err := pair[0].Query("SELECT create_table_query FROM system.tables WHERE database = 'live' AND engine = 'View' FORMAT TSVRaw")
		succeed(t, err)
		for view := range strings.Lines(views) {
			succeed(t, pair[1].Exec(strings.Replace(view, "VIEW", "VIEW IF NOT EXISTS", 1)))
		}
	}
	succeed(t, prepare(addresses(a), addresses(b)))
	wantRefusal(t, prepare(addresses(b), addresses(a)), "holds another shard of 2 but is listed as shard 1 of 2")
	wantRefusal(t, prepare(addresses(a)), "holds shard 1 of 2 but is listed as shard 1 of 1")
}
