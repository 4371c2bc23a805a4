package clickhouse

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestCheck(t *testing.T) {
	const sums = "CREATE TABLE t (k String, ts DateTime, n UInt64) ENGINE = SummingMergeTree "
	for ddl, want := range map[string]string{
		sums + "PARTITION BY toYYYYMM(ts) ORDER BY (k, ts)":                                             "",
		sums + "PARTITION BY (k, toDate(ts)) ORDER BY (k, toStartOfHour(ts))":                           "",
		sums + "PARTITION BY toMonday(ts) ORDER BY toDate(ts)":                                          "",
		sums + "PARTITION BY toYYYYMM(ts) ORDER BY k":                                                   "toYYYYMM(ts) does not follow from the sorting key",
		sums + "PARTITION BY toYYYYMM(ts) ORDER BY toMonday(ts)":                                        "does not follow",
		sums + "PARTITION BY toDate(ts) ORDER BY toStartOfMonth(ts)":                                    "does not follow",
		sums + "PARTITION BY toDate(ts, 'Asia/Kolkata') ORDER BY toStartOfHour(ts)":                     "does not follow",
		"CREATE TABLE mergesink_sources (k String)":                                                     "is taken on a cluster",
		"CREATE TABLE t (k String, s Array(AggregateFunction(count)))":                                  "states inside another type",
		"CREATE TABLE t (ts Nullable(DateTime)) ENGINE = MergeTree ORDER BY () TTL ts + INTERVAL 1 DAY": "may be NULL",
	} {
		if err := Check(declared(t, ddl)[0]); (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", ddl, err, want)
		}
	}
	_, err := DDL(Options{}, declared(t, totals, "CREATE TABLE t_local (k String)"))
	wantRefusal(t, err, "also a declared table")
}

func TestDDL(t *testing.T) {
	o := Options{Shards: make([][]*url.URL, 2), Cluster: "main", Database: "db", Replicated: true, LetterAge: time.Hour}
	script, err := DDL(o, declared(t, `CREATE TABLE t (k Nullable(String), n UInt8, s AggregateFunction(count))
		ENGINE = SummingMergeTree(n) ORDER BY k SETTINGS allow_nullable_key = 1`))
	succeed(t, err)
	for _, want := range []string{
		"CREATE TABLE IF NOT EXISTS db.t_local ON CLUSTER 'main'\n", "`n` UInt64",
		"ReplicatedSummingMergeTree('/clickhouse/tables/{shard}/db/t_local', '{replica}', (n, s))",
		"replicated_deduplication_window = 10000, replicated_deduplication_window_seconds = 604800, remove_empty_parts = 0, fsync_after_insert = 1",
		"Distributed('main', 'db', 't_local', ifNull(cityHash64(k), 0))", "TTL toDateTime(time) + ",
		"db.mergesink_shard AS SELECT 2 AS shard, 2 AS shards;",
	} {
		if !strings.Contains(script, want) {
			t.Errorf("the script lacks %q:\n%s", want, script)
		}
	}
}

func serve(t *testing.T, secure bool, handler http.HandlerFunc) *url.URL {
	t.Helper()
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if secure {
		server.StartTLS()
	} else {
		server.Start()
	}
	t.Cleanup(server.Close)
	u, err := url.Parse(server.URL)
	succeed(t, err)
	return u
}

func reply(status int, code, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if code != "" {
			w.Header().Set(CodeHeader, code)
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func TestAdvice(t *testing.T) {
	const secret = "s3cret"
	elsewhere := serve(t, false, func(http.ResponseWriter, *http.Request) { t.Error("a redirect was followed") })
	as := func(scheme string, u *url.URL) *url.URL { return &url.URL{Scheme: scheme, Host: u.Host} }
	for want, address := range map[string]*url.URL{
		"port of the native protocol":     serve(t, false, reply(400, "", "Port 9000 is for clickhouse-client program")),
		`refused the credentials of "me"`: serve(t, false, reply(403, "516", "Code: 516. "+secret)),
		"status 404; check that":          serve(t, false, reply(404, "", secret)),
		"Code: 241. late":                 serve(t, false, reply(200, "241", "Code: 241. late"+strings.Repeat("x", 1<<20))),
		"not the result that was asked":   serve(t, false, reply(200, "", "<html>")),
		"redirects are not followed":      serve(t, false, http.RedirectHandler(elsewhere.String(), http.StatusTemporaryRedirect).ServeHTTP),
		`set "ca_file"`:                   serve(t, true, nil),
		"start the address with https://": as("http", serve(t, true, nil)),
		"start the address with http://":  as("https", serve(t, false, nil)),
	} {
		address.User = url.UserPassword("me", secret)
		o := Options{Shards: oneShard(address), Writer: Login{"me", func() string { return secret }}, TLS: &tls.Config{}}
		err := openCluster(t, o).Prepare(t.Context())
		wantOutage(t, err, want)
		if message := fmt.Sprint(err); strings.Contains(message, secret) || len(message) > 2*maxErrorBytes {
			t.Errorf("the error is long, or holds the password: %.300s", message)
		}
	}
}

func TestUnsuitableServers(t *testing.T) {
	for facts, want := range map[string]string{
		"23.8.1\tUTC\tUTC\t0\tAtomic\t\t\t5\t0\n":            "upgrade it to 24.8",
		"26.7.1\tEtc/UTC\tAsia/Tokyo\t0\tAtomic\t\t\t5\t0\n": "time zone is Asia/Tokyo",
		"26.7.1\tUTC\tUTC\t0\tReplicated\t\t\t5\t1\n":        "is ClickHouse Cloud",
		"26.7.1\tUTC\tUTC\t0\tShared\t\t\t5\t0\n":            "or remove \"sink\"",
	} {
		o := Options{Shards: oneShard(serve(t, false, reply(200, "", facts)))}
		wantRefusal(t, openCluster(t, o).Prepare(t.Context()), want)
	}
}

func TestDeadlineIsOnTheServersClock(t *testing.T) {
	f := &facts{clock: time.UnixMilli(1000_900), readAt: time.Now()}
	statement := new(table).insertStatement("t", f, f.readAt.Add(30*time.Second))
	if !strings.Contains(statement, ">= 1030,") {
		t.Error(statement)
	}
}

func TestReadFailsOver(t *testing.T) {
	asked := 0
	gateway := serve(t, false, func(w http.ResponseWriter, _ *http.Request) { asked++; w.WriteHeader(http.StatusBadGateway) })
	working := serve(t, false, func(w http.ResponseWriter, r *http.Request) {
		reply(500, "60", r.Header.Get("X-ClickHouse-User")+" "+r.URL.RawQuery)(w, r)
	})
	c := openCluster(t, Options{Shards: [][]*url.URL{{gateway}, {gateway, working}}, Database: "db", Reader: Login{User: "reader"}})
	for range 2 {
		resp, err := c.Read(t.Context(), "SELECT 1", url.Values{"final": {"1"}})
		succeed(t, err)
		body, _ := io.ReadAll(resp.Body)
		if resp.Body.Close(); string(body) != "reader database=db&final=1" || asked != 2 {
			t.Errorf("got %q after %d requests to the gateway", body, asked)
		}
	}
}

func TestReplicatedWindows(t *testing.T) {
	c := openCluster(t, Options{Shards: oneShard(&url.URL{}), Replicated: true})
	row := []string{
		DeadLetters + localSuffix, "ReplicatedMergeTree('a', 'b') SETTINGS non_replicated_deduplication_window = 1, " + secondsSetting + " = 60",
		"replicated_deduplication_window = 1000, " + secondsSetting + " = 3600", "8", "0",
	}
	if windows, err := c.parseWindows([][]string{row}, Server{}); err != nil || windows[c.ordered[0].def.Name] != (Window{Inserted: 8, Blocks: 1000, Age: time.Minute}) {
		t.Errorf("got %v, %v", windows, err)
	}
	row[4] = "1"
	_, err := c.parseWindows([][]string{row}, Server{})
	wantOutage(t, err, "connection to Keeper")
}

func TestHasQuorum(t *testing.T) {
	two, three := []*url.URL{{}, {}}, []*url.URL{{}, {}, {}}
	for quorum, want := range map[string][2]bool{"": {false, true}, "0": {}, "1": {}, "2": {true, true}, "auto": {true, true}} {
		c := openCluster(t, Options{Shards: [][]*url.URL{two, three}, Replicated: true, Quorum: quorum})
		if got := [2]bool{c.HasQuorum(0), c.HasQuorum(1)}; got != want {
			t.Errorf("with the quorum %q, shards of two and three have one: %v, want %v", quorum, got, want)
		}
	}
}
