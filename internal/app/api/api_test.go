package api

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/mergetree"
)

const endless = "SELECT number FROM numbers(1000000000000000)"

func serve(t *testing.T, o Options) *httptest.Server {
	t.Helper()
	store, err := mergetree.Open(t.Context(), t.TempDir(), mergetree.Options{})
	if err != nil {
		t.Fatal(err)
	}
	o.Engine = query.New(store, query.Options{})
	server := httptest.NewServer(New(o))
	t.Cleanup(func() {
		server.Close()
		if err := store.Close(); err != nil {
			t.Error(err)
		}
	})
	return server
}

// exchange is a request and what its response must be. Headers are names and values in turn.
type exchange struct {
	method, target, body string
	send                 []string

	status int
	// reply is the whole body, or a part of it if the status is not 200.
	reply   string
	headers []string
}

func (e exchange) start(ctx context.Context, t *testing.T, server *httptest.Server) *http.Response {
	t.Helper()
	request, err := http.NewRequestWithContext(ctx, e.method, server.URL+strings.ReplaceAll(e.target, " ", "+"), strings.NewReader(e.body))
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(e.send); i += 2 {
		request.Header.Set(e.send[i], e.send[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := server.Client().Do(request)
	if err != nil {
		t.Fatal(err)
	}
	return response
}

func check(t *testing.T, server *httptest.Server, exchanges ...exchange) {
	t.Helper()
	for _, e := range exchanges {
		response := e.start(t.Context(), t, server)
		body, err := io.ReadAll(response.Body)
		response.Body.Close()
		if err != nil || response.StatusCode != e.status || !strings.Contains(string(body), e.reply) || e.status == http.StatusOK && string(body) != e.reply {
			t.Errorf("%s %s %.80s: got %d %.300q (%v), want %d %q", e.method, e.target, e.body, response.StatusCode, body, err, e.status, e.reply)
		}
		for i := 0; i < len(e.headers); i += 2 {
			if got := response.Header.Get(e.headers[i]); !strings.HasPrefix(got, e.headers[i+1]) {
				t.Errorf("%s %s: %s is %q, want %q", e.method, e.target, e.headers[i], got, e.headers[i+1])
			}
		}
	}
}

func TestStatements(t *testing.T) {
	check(t, serve(t, Options{}), []exchange{
		{target: "/", status: 200, reply: "Ok.\n"},
		{target: "/ping", status: 200, reply: "Ok.\n"},
		{method: "POST", target: "/", body: "CREATE TABLE t (a UInt8) ENGINE = MergeTree ORDER BY a", status: 200},
		{method: "POST", target: "/?query=INSERT INTO t VALUES", body: "(1), (2)", status: 200,
			headers: []string{"X-ClickHouse-Summary", `{"read_rows":"0","read_bytes":"0","written_rows":"2"`}},
		{target: "/?query=SELECT * FROM t;&query_id=mine&wait_end_of_query=1", status: 200, reply: "1\n2\n", headers: []string{
			"X-ClickHouse-Query-Id", "mine", "X-ClickHouse-Format", "TabSeparated", "X-ClickHouse-Timezone", "UTC",
			"Content-Type", "text/tab-separated-values", "X-ClickHouse-Summary", `{"read_rows":"2"`, "X-Content-Type-Options", "nosniff"}},
		{target: "/?query=SELECT * FROM t&default_format=JSONEachRow&limit=1", status: 200, reply: `{"a":1}` + "\n"},
		{target: "/?query=SELECT 'x' FORMAT CSV&default_format=JSON", status: 200, reply: "\"x\"\n", headers: []string{"Content-Type", "text/csv"}},
		{target: "/?query=SELECT * FROM one&database=system", status: 200, reply: "0\n"},
		{target: "/?query=SELECT * FROM one", send: []string{"X-ClickHouse-Database", "system", "X-ClickHouse-Format", "CSVWithNames"},
			status: 200, reply: "\"dummy\"\n0\n"},

		{target: "/?query=DROP TABLE t", status: 403, reply: "send it with POST. (READONLY)"},
		{target: "/?query=DROP TABLE t&readonly=0", status: 403, reply: "(READONLY)"},
		{method: "HEAD", target: "/?query=DROP TABLE t", status: 403},
		{method: "PUT", target: "/?query=DROP TABLE t", status: 405},
		{method: "POST", target: "/", body: "SELECT count() FROM t", status: 200, reply: "2\n"},
		{method: "POST", target: "/?query=INSERT INTO t FORMAT CSV", status: 200,
			body: strings.Repeat("1"+strings.Repeat(" ", 1<<10)+"\n", 5000)}, // The body is longer than a statement may be.
		{method: "POST", target: "/", body: "SELECT count() FROM t", status: 200, reply: "5002\n"},
	}...)
}

func TestErrors(t *testing.T) {
	check(t, serve(t, Options{MaxQueryTime: 10 * time.Millisecond}),
		exchange{target: "/?query=SELECT count() FROM (" + endless + ")", status: 408, reply: "the server's limit of 10ms"})
	check(t, serve(t, Options{}), []exchange{
		{target: "/?query=SELECT * FROM missing FORMAT JSON", status: 404,
			reply:   "Code: 60. DB::Exception: unknown table \"missing\"; SHOW TABLES lists them. (UNKNOWN_TABLE)\n",
			headers: []string{"X-ClickHouse-Exception-Code", "60", "Content-Type", "text/plain"}},
		{target: "/?query=SELEC 1", status: 400, reply: "(SYNTAX_ERROR)"},
		{target: "/?query=SELECT 1; SELECT 2", status: 400, reply: "(SYNTAX_ERROR)"},
		{target: "/?query=%zz", status: 400, reply: "percent-encode"},
		{method: "POST", target: "/", status: 400, reply: "the request has no statement"},
		{target: "/?query=SELECT 1&database=other", status: 404, reply: "(UNKNOWN_DATABASE)"},
		{target: "/?query=SELECT 1&default_format=XML", status: 404, reply: "(UNKNOWN_FORMAT)"},
		{target: "/?query=SELECT 1&no_such_setting=1", status: 404, reply: "(UNKNOWN_SETTING)"},
		{target: "/?query=SELECT 1&compress=1", status: 501, reply: "turn off the client's LZ4 or ZSTD compression"},
		{method: "POST", target: "/", body: "SET final = 0", status: 501, reply: "as a URL parameter"},
		{method: "POST", target: "/", body: "x", send: []string{"Content-Encoding", "br"}, status: 501, reply: "use gzip, zstd or lz4"},
		{method: "POST", target: "/", body: "SELECT 1" + strings.Repeat(" ", maxBodyBytes), status: 413, reply: "the limit is 4 MiB"},
		{target: "/?query=SELECT intDiv(1, 90000 - number) FROM numbers(100000)", status: 400, reply: "(ILLEGAL_DIVISION)"},
	}...)
}

func TestLateFailureBreaksTheConnection(t *testing.T) {
	late := exchange{target: "/?query=SELECT number, intDiv(1, 400000 - number) FROM numbers(500000)"}
	response := late.start(t.Context(), t, serve(t, Options{}))
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	_, framed, _ := strings.Cut(string(body), "\r\n__exception__\r\n"+response.Header.Get("X-ClickHouse-Exception-Tag")+"\r\n")
	if response.StatusCode != http.StatusOK || !errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(framed, "(ILLEGAL_DIVISION)\n") {
		t.Errorf("got status %d, error %v, and a body that ends %q", response.StatusCode, err, body[max(0, len(body)-100):])
	}
}

func TestLongResultArrivesWhole(t *testing.T) {
	check(t, serve(t, Options{}), exchange{target: "/?query=SELECT 'abcdefg' FROM numbers(300000)", status: 200, reply: strings.Repeat("abcdefg\n", 300000)})
}

func TestConcurrencyLimit(t *testing.T) {
	server := serve(t, Options{MaxQueries: 1, QueueTime: time.Millisecond})
	running := exchange{target: "/?query=" + endless}.start(t.Context(), t, server)
	defer running.Body.Close()
	check(t, server,
		exchange{target: "/?query=SELECT 1", status: 503, reply: "(TOO_MANY_SIMULTANEOUS_QUERIES)", headers: []string{"Retry-After", "1"}},
		exchange{target: "/healthz", status: 200, reply: "Ok.\n"})
}

func TestDisconnectCancels(t *testing.T) {
	ended := make(chan error, 1)
	server := serve(t, Options{OnQuery: func(_ query.Statistics, err error) { ended <- err }})
	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	// The query writes nothing until it ends, so only the request's context can stop it.
	if _, err := io.WriteString(conn, "GET /?query="+url.QueryEscape("SELECT count() FROM ("+endless+")")+" HTTP/1.1\r\nHost: localhost\r\n\r\n"); err != nil {
		t.Fatal(err)
	}
	conn.Close()
	if err := <-ended; fault.CodeOf(err) != fault.Cancelled {
		t.Errorf("the query ended with %v", err)
	}
}

func TestWebPagesAreRefused(t *testing.T) {
	const create = "CREATE TABLE t (a UInt8) ENGINE = MergeTree ORDER BY a"
	server := serve(t, Options{})
	check(t, server, []exchange{
		{method: "POST", target: "/", body: create, send: []string{"Origin", "https://example.com"}, status: 403, reply: "another origin"},
		{method: "POST", target: "/", body: create, send: []string{"Origin", "null"}, status: 403, reply: "another origin"},
		{method: "POST", target: "/", body: create, send: []string{"Sec-Fetch-Site", "same-site"}, status: 403, reply: "another origin"},
		{target: "/?query=SELECT 1", send: []string{"Sec-Fetch-Site", "cross-site"}, status: 403, reply: "(ACCESS_DENIED)"},
		{method: "POST", target: "/", body: create, send: []string{"Host", "example.com:8123", "Sec-Fetch-Site", "same-origin"},
			status: 403, reply: "use localhost or 127.0.0.1"},
		{target: "/?query=EXISTS t", send: []string{"Origin", server.URL}, status: 200, reply: "0\n"},
		{target: "/ping", send: []string{"Host", "localhost:8123", "Sec-Fetch-Site", "none"}, status: 200, reply: "Ok.\n"},
		{target: "/ping", send: []string{"Host", "[::1]:8123"}, status: 200, reply: "Ok.\n"},
	}...)
	check(t, serve(t, Options{Listen: &net.TCPAddr{IP: net.IPv4zero}}),
		exchange{target: "/ping", send: []string{"Host", "db.example.com"}, status: 200, reply: "Ok.\n"},
		exchange{target: "/?query=SELECT 1", send: []string{"Host", "db:8123"}, status: 200, reply: "1\n"},
		exchange{target: "/?query=SELECT 1", send: []string{"Host", "db.example.com"}, status: 403, reply: "http.allowed_hosts"})
}

func TestStatusAndHealth(t *testing.T) {
	with := func(status Status) *httptest.Server {
		return serve(t, Options{
			Status:  func() Status { return status },
			Metrics: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "up 1") }),
		})
	}
	check(t, with(Status{Pipelines: map[string]PipelineStatus{"p": {State: Waiting, Lag: 2, Counts: checkpoint.Counts{Consumed: 1, Applied: 1}}}}),
		exchange{target: "/readyz", status: 200, reply: "Ok.\n"},
		exchange{target: "/metrics", status: 200, reply: "up 1"},
		exchange{target: "/v1/status", status: 200, headers: []string{"Content-Type", "application/json"}, reply: `{
  "pipelines": {
    "p": {
      "state": "waiting",
      "error": "",
      "lag": 2,
      "lag_seconds": null,
      "consumed": 1,
      "applied": 1,
      "dead_lettered": 0,
      "skipped": 0
    }
  },
  "tables": {}
}
`})
	check(t, with(Status{Pipelines: map[string]PipelineStatus{"p": {State: Halted, Error: "a gap"}}}),
		exchange{target: "/readyz", status: 503, reply: `pipeline "p" has halted: a gap`},
		exchange{target: "/healthz", status: 200, reply: "Ok.\n"})
	check(t, with(Status{Error: "the log failed"}), exchange{target: "/readyz", status: 503, reply: "the log failed"})
}
