package grafana

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/mergetree"
)

// A tool is how statements travel.
type tool struct {
	method string
	params url.Values
	suffix string
}

var (
	// The official plugin and Superset ask for Native, which the tests of their drivers cover.
	// Here the same names, types and values are compared as text.
	official = tool{method: http.MethodPost, params: url.Values{
		"database": {"default"}, "default_format": {"TSVWithNamesAndTypes"}, "client_protocol_version": {"54460"},
		"max_execution_time": {"65"}, "limit": {"1000000"},
	}}
	altinity = tool{method: http.MethodGet, suffix: " FORMAT JSON", params: url.Values{
		"database": {"default"}, "add_http_cors_header": {"1"}, "enable_http_compression": {"1"},
	}}
	superset = tool{method: http.MethodPost, suffix: "\n FORMAT TSVWithNamesAndTypes", params: url.Values{
		"database": {"default"}, "wait_end_of_query": {"1"}, "send_progress_in_http_headers": {"1"},
		"http_headers_progress_interval_ms": {"120000"}, "cancel_http_readonly_queries_on_client_close": {"1"},
	}}
	plain = tool{method: http.MethodPost, params: url.Values{}}
)

func (tl tool) send(t *testing.T, server *httptest.Server, statement string) (reply string, ok bool) {
	t.Helper()
	target, body := server.URL+"/?"+tl.params.Encode(), statement+tl.suffix
	if tl.method == http.MethodGet {
		target, body = target+"&query="+url.QueryEscape(body), ""
	}
	request, err := http.NewRequestWithContext(t.Context(), tl.method, target, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	response, err := server.Client().Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return string(text), response.StatusCode == http.StatusOK
}

// serve starts a server with the tables of tables.sql.
func serve(t *testing.T) *httptest.Server {
	t.Helper()
	store, err := mergetree.Open(t.Context(), t.TempDir(), mergetree.Options{})
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(api.New(api.Options{Engine: query.New(store, query.Options{})}))
	t.Cleanup(func() {
		server.Close()
		if err := store.Close(); err != nil {
			t.Error(err)
		}
	})
	for _, statement := range statements(t, "tables.sql") {
		if reply, ok := plain.send(t, server, statement); !ok {
			t.Fatal(reply)
		}
	}
	return server
}

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

var (
	comments = regexp.MustCompile(`(?m)^--.*\n`)
	// incidental matches what JSON says of how a result was computed.
	incidental = regexp.MustCompile(`("(?:elapsed|rows_read|bytes_read|rows_before_limit_at_least)": )[0-9.e-]+`)
)

func statements(t *testing.T, name string) []string {
	t.Helper()
	return strings.Split(strings.TrimSuffix(comments.ReplaceAllString(read(t, name), ""), ";\n"), ";\n")
}

// Each .out file is what ClickHouse 26.7 printed after tables.sql, with final = 1, in UTC, in the tool's format.
func TestToolsGetClickHousesAnswers(t *testing.T) {
	t.Parallel()
	server := serve(t)
	for name, tl := range map[string]tool{"official": official, "altinity": altinity, "superset": superset} {
		t.Run(name, func(t *testing.T) {
			want := incidental.ReplaceAllString(read(t, name+".out"), "$1")
			for _, statement := range statements(t, name+".sql") {
				got, _ := tl.send(t, server, statement)
				got = incidental.ReplaceAllString(got, "$1")
				if !strings.HasPrefix(want, got) {
					t.Fatalf("%s\ngot:\n%s\nwant the start of:\n%.*s", statement, got, len(got)+200, want)
				}
				want = want[len(got):]
			}
			if want != "" {
				t.Errorf("never got:\n%s", want)
			}
		})
	}
}

// These answers are about this server, so ClickHouse cannot judge them.
func TestCatalogueAndRefusals(t *testing.T) {
	t.Parallel()
	server := serve(t)
	for _, line := range statements(t, "own.txt") {
		statement, pattern, _ := strings.Cut(line, "\n=> ")
		got, ok := plain.send(t, server, statement)
		if ok == strings.HasPrefix(pattern, "^Code") || !regexp.MustCompile(pattern).MatchString(got) {
			t.Errorf("%s\ngot %.500q\nwant %s", statement, got, pattern)
		}
	}
}
