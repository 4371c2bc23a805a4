//go:build real

package forward_test

import (
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/query"
	chdb "github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/mergetree"
)

var (
	comments = regexp.MustCompile(`(?m)^--.*\n`)
	// incidental matches what JSON says of how a result was computed.
	incidental = regexp.MustCompile(`("(?:elapsed|rows_read|bytes_read)": )[0-9.e-]+|\t"rows_before_limit_at_least": \d+,\n\n`)
)

func statements(path string) []string {
	text := comments.ReplaceAllString(string(must(os.ReadFile(path))), "")
	return strings.Split(strings.TrimSuffix(text, ";\n"), ";\n")
}

const dashboards = "../../../test/grafana/testdata/"

// twins returns two services with the same unmerged rows: one on a local store, and one on two shards of ClickHouse.
func twins(t *testing.T) (local, forwarding service) {
	store := must(mergetree.Open(t.Context(), t.TempDir(), mergetree.Options{}))
	t.Cleanup(func() { _ = store.Close() })
	user := chdb.User{Name: "sink", Password: password, Grants: chdb.Writer.Grants}
	shards := must(chdb.StartCluster(t.Context(), t.TempDir(), 2, chdb.ServerOptions{Databases: []string{"live"}, Users: []chdb.User{user}}))
	var addresses []string
	for _, shard := range shards {
		t.Cleanup(shard.Close)
		addresses = append(addresses, shard.URL().String())
	}

	script := statements(dashboards + "tables.sql")
	script[0] = strings.Replace(script[0], "(site, minute)", "(site, minute, day)", 1) // A cluster needs the partition in the key.
	cluster, engine := connect(t, strings.Join(addresses, " "), query.Options{Limits: query.Limits{ResultRows: 1000}}, script[:2]...)
	if err := cluster.Prepare(t.Context()); err != nil {
		t.Fatal(err)
	}
	local = serve(t, query.New(store, query.Options{}))
	for _, shard := range shards {
		must(shard.Query("SYSTEM STOP MERGES live.visits_local"))
	}
	onCluster := strings.NewReplacer(" visits", " live.visits", " probes", " live.probes")
	for i, statement := range script {
		if got := local.post("", statement); got.status != 200 {
			t.Fatal(got.body)
		} else if i >= 2 {
			must(shards[0].Query(onCluster.Replace(statement)))
			must(shards[0].Query("SYSTEM FLUSH DISTRIBUTED live.visits"))
			must(shards[0].Query("SYSTEM FLUSH DISTRIBUTED live.probes"))
		}
	}
	for i, shard := range shards {
		if must(shard.Query("SELECT count() FROM live.visits_local")) == "0\n" {
			t.Fatalf("shard %d has no rows, so no read would need it", i+1)
		}
	}
	return local, serve(t, engine)
}

func TestDashboardsGetTheSameBytes(t *testing.T) {
	local, forwarding := twins(t)
	compare := func(what string, want, got reply) {
		t.Helper()
		same := incidental.ReplaceAllString(got.body, "$1") == incidental.ReplaceAllString(want.body, "$1")
		if !same || got.status != 200 || got.header.Get("Content-Type") != want.header.Get("Content-Type") || got.header.Get("ETag") != want.header.Get("ETag") {
			t.Errorf("%s\n got %.700q\nwant %.700q", what, got.body, want.body)
		}
	}
	for path, params := range map[string]string{
		dashboards + "official.sql": "default_format=TSVWithNamesAndTypes&client_protocol_version=54460&limit=1000000&max_execution_time=65",
		dashboards + "altinity.sql": "default_format=JSON",
		dashboards + "superset.sql": "default_format=TSVWithNamesAndTypes",
		"testdata/rewritten.sql":    "default_format=TSVWithNamesAndTypes&param_n=2&param_s=" + url.QueryEscape("it's"),
	} {
		for _, statement := range statements(path) {
			if strings.HasPrefix(statement, "SELECT DISTINCT") && !strings.Contains(statement, "ORDER BY") { // Shards answer in any order.
				statement = "SELECT * FROM (" + statement + ") ORDER BY 1"
			}
			compare(statement, local.post(params, statement), forwarding.post(params, statement))
		}
	}
	compare("the endpoint", local.top(""), forwarding.top(""))

	for statement, want := range map[string]string{
		"SELECT count() FROM visits":                                               "8\n",
		"SELECT count() FROM visits SETTINGS final = 0":                            "9\n",
		"SELECT count(), max(payload) FROM system.dead_letters":                    "0\t\n",
		"SELECT uniq(system.dead_letters.pipeline, _key) FROM system.dead_letters": "0\n",
		"SELECT arrayJoin(range(200 * count())) FROM visits":                       "(TOO_MANY_ROWS_OR_BYTES)\n",
		"SELECT intDiv(1, count() - 8) FROM visits FORMAT CSV":                     "(ILLEGAL_DIVISION)\n",
	} {
		if got := forwarding.post("", statement).body; !strings.HasSuffix(got, want) {
			t.Errorf("%s\n got %.300q\nwant %q", statement, got, want)
		}
	}

	// ClickHouse has sent some MiB of rows, with status 200, when this fails.
	const late = "SELECT repeat('x', 5000) FROM numbers(900000) WHERE intDiv(1, number - 899999) <= 0 AND number % 1000 = (SELECT count() FROM visits)"
	got := forwarding.post("", late)
	// The error must be framed by this service only, and not by ClickHouse too.
	framedOnce := strings.Count(got.body, "__exception__") == 2
	if got.status != 200 || !got.broken || !strings.Contains(got.body, "(ILLEGAL_DIVISION)\n") || !framedOnce {
		t.Errorf("a late failure gave status %d, broken %t, ending in %q", got.status, got.broken, got.body[max(0, len(got.body)-300):])
	}
}
