package api

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/app/config"
	auth "github.com/mergesink/mergesink/internal/query/access"
	"github.com/mergesink/mergesink/internal/query/endpoints"
)

const declared = `
tables:
  t: {engine: MergeTree, columns: {k: UInt32, s: String}, order_by: k}
endpoints:
  rows:
    sql: SELECT k, s FROM t WHERE k >= {from:UInt32} AND now() > 0 ORDER BY k LIMIT {n:UInt8}
    defaults: {n: 10}
  echo:
    sql: SELECT {s:Nullable(String)} AS s
  clock:
    sql: SELECT now64(9)
users:
  page: {token: a-token-for-one-endpoint-and-no-other, role: read, endpoints: [echo]}
`

func serveDeclared(t *testing.T, withUsers bool) *httptest.Server {
	t.Helper()
	c, err := config.Parse("f.yaml", []byte(declared), func(string) (string, bool) { return "", false })
	if err != nil {
		t.Fatal(err)
	}
	o := Options{Endpoints: func() endpoints.Set { return c.Endpoints }}
	if withUsers {
		o.Users = func() auth.Users { return c.Users }
	}
	return serve(t, o)
}

// fetch returns a response's status and tag, and decodes any body into value.
func fetch(t *testing.T, server *httptest.Server, value any, target string, headers ...string) (status int, tag string) {
	t.Helper()
	response := exchange{method: "GET", target: target, send: headers}.start(t.Context(), t, server)
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); len(body) > 0 {
		if err := json.Unmarshal(body, value); err != nil {
			t.Fatalf("%v in %s", err, body)
		}
	}
	return response.StatusCode, response.Header.Get("ETag")
}

func TestEndpointParameters(t *testing.T) {
	t.Parallel()
	server := serveDeclared(t, false)
	check(t, server,
		exchange{method: "GET", target: "/v1/endpoints/rows", status: 400, reply: `\"from\" is missing`},
		exchange{method: "GET", target: "/v1/endpoints/rows?from=1 OR 1", status: 400, reply: `parameter \"from\": cannot read`},
		exchange{method: "GET", target: "/v1/endpoints/rows?from=1&n=256", status: 400, reply: `parameter \"n\": \"256\" is out of range`},
		exchange{method: "GET", target: "/v1/endpoints/rows?from=1&from=1", status: 400, reply: `\"from\" is given 2 times`},
		exchange{method: "GET", target: "/v1/endpoints/rows?from=1&final=0", status: 400, reply: `no parameter \"final\"; it takes from, n`},
		exchange{method: "GET", target: "/v1/endpoints/rows?from=%zz", status: 400, reply: "percent-encode"},
		exchange{method: "GET", target: "/v1/endpoints/row", status: 404, reply: `did you mean \"rows\"`},
	)
	for sent, want := range map[string]any{"a%5Ct%09'%3B--": "a\\t\t';--", "%5CN": nil, "": ""} {
		var result struct{ Data []map[string]any }
		if fetch(t, server, &result, "/v1/endpoints/echo?s="+sent); len(result.Data) != 1 || result.Data[0]["s"] != want {
			t.Errorf("%s came back as %v", sent, result.Data)
		}
	}
}

func TestParametersOfStatements(t *testing.T) {
	t.Parallel()
	check(t, serve(t, Options{}),
		exchange{method: "POST", target: "/?param_n=2&param_c=number", body: "SELECT {c:Identifier} FROM numbers({n:UInt8})", status: 200, reply: "0\n1\n"},
		exchange{method: "POST", target: "/?param_c=1 AS x", body: "SELECT {c:Identifier}", status: 404, reply: `unknown column "1 AS x"`},
		exchange{method: "POST", target: "/", body: "SELECT {c:Identifier}", status: 400, reply: "UNKNOWN_QUERY_PARAMETER"},
	)
}

func TestTagFollowsTheRows(t *testing.T) {
	t.Parallel()
	server := serveDeclared(t, false)
	write := func(statement string) {
		check(t, server, exchange{method: "POST", target: "/", body: statement, status: 200})
	}
	const target = "/v1/endpoints/rows?from=5"
	var result struct{ Rows int }
	write("CREATE TABLE t (k UInt32, s String) ENGINE = MergeTree ORDER BY k")
	write("INSERT INTO t VALUES (5, 'a')")
	_, tag := fetch(t, server, &result, target)
	write("INSERT INTO t VALUES (1, 'outside the result')")
	for _, header := range []string{tag, `"other", ` + strings.TrimPrefix(tag, "W/"), "*"} {
		if status, again := fetch(t, server, &result, target, "If-None-Match", header); status != http.StatusNotModified || again != tag {
			t.Errorf("If-None-Match %s gave %d and %s", header, status, again)
		}
	}
	write("INSERT INTO t VALUES (6, 'b')")
	if status, changed := fetch(t, server, &result, target, "If-None-Match", tag); status != http.StatusOK || changed == tag || result.Rows != 2 {
		t.Errorf("a new row gave %d, %s and %d rows", status, changed, result.Rows)
	}
	_, tag = fetch(t, server, &result, "/v1/endpoints/clock")
	if status, _ := fetch(t, server, &result, "/v1/endpoints/clock", "If-None-Match", tag); status != http.StatusOK {
		t.Errorf("a later time gave %d", status)
	}
}

type openAPIPaths struct {
	Paths map[string]map[string]json.RawMessage
}

func TestOpenAPIHasEveryRouteAndNoOther(t *testing.T) {
	t.Parallel()
	var document openAPIPaths
	fetch(t, serve(t, Options{}), &document, "/v1/openapi.json")
	described := map[string]bool{}
	for path, operations := range document.Paths {
		for method := range operations {
			described[strings.ToUpper(method)+" "+path] = true
		}
	}
	for _, r := range (&server{Options: Options{Metrics: http.NotFoundHandler()}}).routes() {
		name := strings.NewReplacer("{$}", "", "...}", "}").Replace(r.pattern)
		if !described[name] {
			t.Errorf("openapi.yaml lacks %s", name)
		}
		delete(described, name)
	}
	if len(described) > 0 {
		t.Errorf("openapi.yaml has routes that are not served: %v", slices.Sorted(maps.Keys(described)))
	}
}

func TestOpenAPIDescribesEndpoints(t *testing.T) {
	t.Parallel()
	var all, limited openAPIPaths
	fetch(t, serveDeclared(t, false), &all, "/v1/openapi.json")
	for _, want := range []string{
		`"name":"from","required":true`, `"name":"n","required":false,"schema":{"default":10,"maximum":255,"minimum":0,"type":"integer"}`,
		`"s":{"description":"String","type":"string"}`,
	} {
		if got := string(all.Paths["/v1/endpoints/rows"]["get"]); !strings.Contains(got, want) {
			t.Errorf("%s is not in %s", want, got)
		}
	}
	fetch(t, serveDeclared(t, true), &limited, "/v1/openapi.json", "Authorization", "Bearer a-token-for-one-endpoint-and-no-other")
	if limited.Paths["/v1/endpoints/echo"] == nil || limited.Paths["/v1/endpoints/rows"] != nil {
		t.Errorf("a token for echo is shown %v", slices.Sorted(maps.Keys(limited.Paths)))
	}
}
