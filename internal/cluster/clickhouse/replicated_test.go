//go:build real

package clickhouse

import (
	"fmt"
	"net/url"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/zookeeper"
)

// Replicated tables stay read-only in chDB, so these tests end where a part would be committed.

func startKeeper(t *testing.T) (*zookeeper.Server, string) {
	keeper, err := zookeeper.Start(t.Context(), t.TempDir())
	succeed(t, err)
	t.Cleanup(keeper.Kill)
	return keeper, fmt.Sprintf("<zookeeper><node><host>127.0.0.1</host><port>%d</port></node></zookeeper>", keeper.Port)
}

func macros(shard int, replica string) string {
	return fmt.Sprintf("<macros><shard>%d</shard><replica>%s</replica></macros>", shard, replica)
}

func addresses(servers ...server) (all []*url.URL) {
	for _, s := range servers {
		all = append(all, s.front.URL())
	}
	return all
}

func replicated(database string, shards ...[]*url.URL) Options {
	return Options{Shards: shards, Database: database, Replicated: true}
}

// replicas holds two servers of one shard, and one server of another.
type replicas struct {
	a, b, other server
	// keeper is the configuration element that names the servers' ZooKeeper.
	keeper string
}

func TestOnReplicatedTables(t *testing.T) {
	t.Parallel()
	_, keeper := startKeeper(t)
	r := replicas{startServer(t, keeper, macros(1, "a")), startServer(t, keeper, macros(1, "b")), startServer(t, keeper, macros(2, "a")), keeper}
	// Every chDB has the nil server UUID, so first connections at once would race to create one session node.
	succeed(t, prepareReplicated(t, "first", addresses(r.a)))
	for name, test := range map[string]func(*testing.T, replicas){
		"definitions": testReplicatedDefinitions, "refusals": testReplicatedRefusals, "layout": testReplicatedLayout,
		"two Keepers": testTwoKeepers, "configuration": testKeeperConfiguration, "read-only": testReadOnly,
	} {
		t.Run(name, func(t *testing.T) { test(t, r) })
	}
}

func testReplicatedDefinitions(t *testing.T, r replicas) {
	o := replicated("every {kind}", addresses(r.a, r.b))
	prepareAtOnce(t, &o, (*Cluster).PrepareTables)
	const pairs = "SELECT uniqExactIf(zookeeper_path, total_replicas = 2) FROM system.replicas WHERE database = 'every {kind}'"
	// The two further tables are those of the dead letters and the sources.
	r.b.expect(t, pairs, fmt.Sprint(len(everyKind)+2))
}

func testReplicatedRefusals(t *testing.T, r replicas) {
	const create = "CREATE TABLE %[1]s.t_local (%s) ENGINE = Replicated%s('/clickhouse/tables/{shard}/%[1]s/t_local', '{replica}') ORDER BY %[4]s"
	const columns, summing = "k UInt64, n Int64", "SummingMergeTree"
	const kept = "k SETTINGS remove_empty_parts = 0"
	for i, c := range []struct {
		columns, engine, rest string
		asked                 server
		want                  string
	}{
		{columns, "MergeTree", kept, r.a, "has the engine ReplicatedMergeTree, not ReplicatedSummingMergeTree"},
		{columns, summing, kept + ", replicated_deduplication_window = 99", r.a, "MODIFY SETTING replicated_deduplication_window = 10000 on each replica"},
		{columns, summing, kept + ", " + secondsSetting + " = 60", r.a, "for only 60 seconds"},
		{columns, summing, "k", r.a, "MODIFY SETTING remove_empty_parts = 0"},
		{"k UInt64, n Int32", summing, kept, r.a, "MODIFY COLUMN n Int64 on one replica of each shard"},
		{columns + ", extra UInt8", summing, kept, r.b, "other replicas define it differently"},
		{columns, summing, "(k, k % 2)", r.b, "other replicas define it differently"},
	} {
		database := fmt.Sprint("refusal", i)
		succeed(t, r.a.Exec("CREATE DATABASE "+database, fmt.Sprintf(create, database, c.columns, c.engine, c.rest)))
		wantRefusal(t, signIn(t, replicated(database, addresses(c.asked)), totals).PrepareTables(t.Context()), c.want)
	}
	wantRefusal(t, signIn(t, r.a.options("refusal0")).PrepareTables(t.Context()), `set "replicated: true"`)
}

func prepareReplicated(t *testing.T, database string, shards ...[]*url.URL) error {
	return signIn(t, replicated(database, shards...)).PrepareTables(t.Context())
}

func testReplicatedLayout(t *testing.T, r replicas) {
	succeed(t, prepareReplicated(t, "right", addresses(r.a, r.b, r.a.anotherAddress(t)), addresses(r.other)))
	wantRefusal(t, prepareReplicated(t, "split", addresses(r.a), addresses(r.b)), "give each shard its own {shard} macro")
	wantRefusal(t, prepareReplicated(t, "strangers", addresses(r.a, r.other)), "is not a replica of the table at")
	succeed(t, prepareReplicated(t, "twins", addresses(r.a)))
	twin := startServer(t, r.keeper, macros(1, "a"))
	wantOutage(t, prepareReplicated(t, "twins", addresses(twin)), "its own {replica} macro")
}

// testTwoKeepers has tables with one path that share no tokens.
func testTwoKeepers(t *testing.T, r replicas) {
	second, element := startKeeper(t)
	apart := startServer(t, element, macros(1, "a"))
	wantRefusal(t, prepareReplicated(t, "one_name", addresses(r.a, apart)), "is in another Keeper")
	wantRefusal(t, prepareReplicated(t, "two_names", addresses(r.b, apart)), "is in another Keeper")

	second.Kill()
	wantOutage(t, prepareReplicated(t, "no_keeper", addresses(apart)), "KEEPER_EXCEPTION")
	c := signIn(t, replicated("two_names", addresses(r.b, apart)))
	shard := c.shards[0]
	_, err := c.verified(t.Context(), shard, shard.replicas[0])
	succeed(t, err)
	_, err = c.verified(t.Context(), shard, shard.replicas[1])
	wantOutage(t, err, "is not known to be a replica")
}

func testKeeperConfiguration(t *testing.T, r replicas) {
	for _, half := range []string{r.keeper, macros(1, "c")} {
		wantRefusal(t, prepareReplicated(t, "half", addresses(startServer(t, half))), "needs Keeper and the macros")
	}
}

// testReadOnly checks that operations that need a current replica wait for a read-only one, and that
// none halts.
func testReadOnly(t *testing.T, r replicas) {
	b := r.a.block(t, "t", "SELECT toUInt64(1) AS k, toInt64(5) AS n")
	for quorum, want := range map[string]string{"0": "TABLE_IS_READ_ONLY", "2": "TOO_FEW_LIVE_REPLICAS", "auto": "TOO_FEW_LIVE_REPLICAS"} {
		o := replicated("read_only", addresses(r.a, r.b))
		o.Quorum = quorum
		c := signIn(t, o, totals)
		succeed(t, c.PrepareTables(t.Context()))
		wantOutage(t, c.Insert(t.Context(), b, "a", r.a.version, soon()), want)
	}
	c := signIn(t, replicated("read_only", addresses(r.a, r.b)), totals)
	_, err := c.Windows(t.Context(), 0)
	wantOutage(t, err, "is read-only")
	_, err = c.Count(t.Context(), 0, "t")
	wantOutage(t, err, "t_local to catch up")
	_, err = c.Sources(t.Context(), "p")
	wantOutage(t, err, "mergesink_sources to catch up")
}
